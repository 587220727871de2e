//! A socket as timely sees it: one that never fails.
//!
//! Timely's threads panic when a peer is lost, poison their queues, and so take the worker with them.
//! They would wait for ever for a peer that is only silent. A line gives them whole messages alone, and
//! ends every stream with the empty message that means a clean end. What really happened is noted.

use std::io::{self, BufReader, Cursor, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use timely::communication::allocator::zero_copy::stream::Stream;

use super::office::Counter;

/// Channel, source, the first target and the one after the last, length and sequence number, as
/// `timely::communication::networking::MessageHeader` writes them.
const HEADER_BYTES: usize = 6 * 8;
const MOST_BYTES: u64 = 1 << 31;

/// One connection, which its lines and the courier share.
pub(super) struct Wire {
    socket: TcpStream,
    /// This process.
    index: u64,
    timeout: Duration,
    counter: Arc<Counter>,
    /// Why nothing more will come. All that came has been handed to timely by then.
    pub(super) end: OnceLock<String>,
}

impl Wire {
    pub(super) fn new(
        socket: TcpStream,
        index: usize,
        timeout: Duration,
        counter: &Arc<Counter>,
    ) -> io::Result<Arc<Self>> {
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(timeout))?;
        Ok(Arc::new(Self {
            socket,
            index: index as u64,
            timeout,
            counter: Arc::clone(counter),
            end: OnceLock::new(),
        }))
    }

    /// Also frees a thread that waits to write.
    pub(super) fn cut(&self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }
}

pub(super) struct Line {
    wire: Arc<Wire>,
    source: BufReader<TcpStream>,
    message: Cursor<Vec<u8>>,
}

impl Line {
    pub(super) fn new(wire: &Arc<Wire>) -> io::Result<Self> {
        let source = BufReader::new(wire.socket.try_clone()?);
        Ok(Self { wire: Arc::clone(wire), source, message: Cursor::default() })
    }

    /// Returns false at the clean end.
    fn read_message(&mut self) -> io::Result<bool> {
        let mut header = [0; HEADER_BYTES];
        self.source.read_exact(&mut header)?;
        let [_, _, first, after, length, _] =
            std::array::from_fn(|at| u64::from_be_bytes(header.as_chunks().0[at]));
        if length > MOST_BYTES
            || length > 0 && (first, after) != (self.wire.index, self.wire.index + 1)
        {
            return Err(io::Error::other("it has sent something that is no message"));
        }
        let message = self.message.get_mut();
        message.clear();
        message.extend(header);
        match (&mut self.source).take(length).read_to_end(message)? as u64 {
            read if read < length => Err(ErrorKind::UnexpectedEof.into()),
            _ => Ok(length > 0),
        }
    }
}

impl Read for Line {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.message.position() == self.message.get_ref().len() as u64
            && self.wire.end.get().is_none()
        {
            let end = match self.read_message() {
                Ok(true) => None,
                Ok(false) => Some("it has closed its connection".to_owned()),
                Err(error) => {
                    self.wire.cut();
                    Some(match error.kind() {
                        ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                            format!("it has been silent for {:?}", self.wire.timeout)
                        }
                        ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset => {
                            "its connection has broken".to_owned()
                        }
                        _ => error.to_string(),
                    })
                }
            };
            if let Some(end) = end {
                *self.message.get_mut() = vec![0; HEADER_BYTES];
                self.wire.end.get_or_init(|| end);
            }
            self.message.set_position(0);
        }
        self.message.read(bytes)
    }
}

impl Write for Line {
    /// If it fails, the reader is about to learn why.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match (&self.wire.socket).write_all(bytes) {
            Ok(()) => _ = self.wire.counter.bytes_sent.fetch_add(bytes.len() as u64, Relaxed),
            Err(_) => _ = self.wire.socket.shutdown(Shutdown::Write),
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Line {
    fn try_clone(&self) -> io::Result<Self> {
        Self::new(&self.wire)
    }

    fn set_nonblocking(&self, is_nonblocking: bool) -> io::Result<()> {
        self.wire.socket.set_nonblocking(is_nonblocking)
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.wire.socket.shutdown(how).or(Ok(()))
    }
}
