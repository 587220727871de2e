//! Connects each process to every other.
//!
//! Timely's own `create_sockets` retries a refused connection for ever, prints to standard output, and
//! takes the first eight bytes of any client for an index. So the sockets are made here and handed over.
//! A process dials those before it. Both sides then send a greeting:
//!
//! ```text
//! | "stampede-cluster" | index | digest of the hosts | version, padded with spaces |
//! ```

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::thread;
use std::time::{Duration, Instant};

use stampede_storage::digest;

use super::{ClusterBuilder, name};

const MAGIC: &[u8] = b"stampede-cluster";
const VERSION_BYTES: usize = 48;
const LENGTH: usize = MAGIC.len() + 16 + VERSION_BYTES;
/// Owners are found from the bytes of words, so their order is a part of it.
const VERSION: &str = match cfg!(target_endian = "little") {
    true => env!("CARGO_PKG_VERSION"),
    false => concat!(env!("CARGO_PKG_VERSION"), " (big-endian)"),
};
const PAUSE: Duration = Duration::from_millis(3);
/// Dialling is tried again after this share of the time so far.
const REDIAL_SHARE: u32 = 16;
const DIAL_TIME: Duration = Duration::from_secs(2);
/// Beyond the processes, so many silent clients are borne. The oldest is dropped first.
const MOST_STRANGERS: usize = 64;

/// A connection whose other side has not said who it is.
struct Call {
    socket: TcpStream,
    heard: Vec<u8>,
    /// The process that this side has dialled.
    dialled: Option<usize>,
}

impl Call {
    /// Whether the greeting is whole. Fails if there will be none.
    fn listen(&mut self) -> io::Result<bool> {
        let lacking = (LENGTH - self.heard.len()) as u64;
        let read = (&self.socket).take(lacking).read_to_end(&mut self.heard);
        match read {
            _ if self.heard.iter().zip(MAGIC).any(|(a, b)| a != b) => {
                Err(io::Error::other("another program answers there"))
            }
            _ if self.heard.len() == LENGTH => Ok(true),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            Err(error) => Err(error),
            Ok(_) => Err(io::Error::other("it has hung up")),
        }
    }
}

struct Mesh<'a> {
    options: &'a ClusterBuilder,
    greeting: Vec<u8>,
    hosts_digest: u64,
    calls: Vec<Call>,
    sockets: Vec<Option<TcpStream>>,
    /// By process, why it has not been reached.
    errors: Vec<Option<io::Error>>,
    /// Told only once all are connected, so that each of them learns of it.
    other_version: Option<String>,
}

fn resolve(options: &ClusterBuilder, index: usize) -> Result<Vec<SocketAddr>, String> {
    let name = name(&options.hosts, index);
    let found = options.hosts[index].to_socket_addrs();
    let found = Vec::from_iter(
        found.map_err(|error| format!("cannot find the address of {name}: {error}"))?,
    );
    match found.iter().any(|it| it.ip().is_unspecified() || it.port() == 0) {
        true => Err(format!("{name} needs an address and a port at which the others can reach it")),
        false => Ok(found),
    }
}

/// By process. This one's own is `None`.
pub(super) fn connect(options: &ClusterBuilder) -> Result<Vec<Option<TcpStream>>, String> {
    let (ClusterBuilder { hosts, index, timeout, cancel, .. }, started) = (options, Instant::now());
    let addresses = (0..=*index).map(|it| resolve(options, it)).collect::<Result<Vec<_>, _>>()?;
    let listener = TcpListener::bind(&addresses[*index][..])
        .and_then(|it| it.set_nonblocking(true).map(|()| it));
    let listener = listener.map_err(|error| {
        let hint = match error.kind() {
            ErrorKind::AddrInUse => "; is another run there, or this index given twice?",
            ErrorKind::AddrNotAvailable => "; is the index that of this machine's line?",
            _ => "",
        };
        format!("{} cannot listen there: {error}{hint}", name(hosts, *index))
    })?;
    let (mut mesh, mut next_dial) = (Mesh::new(options), Duration::ZERO);
    loop {
        if started.elapsed() >= next_dial {
            let is_wanted = |_: &_| started.elapsed() < *timeout && !cancel.is_cancelled();
            (0..*index).take_while(is_wanted).for_each(|peer| mesh.dial(peer, &addresses[peer]));
            next_dial = started.elapsed() + (started.elapsed() / REDIAL_SHARE).min(DIAL_TIME / 4);
        }
        for socket in listener.incoming().map_while(Result::ok).take(MOST_STRANGERS) {
            mesh.calls.extend(socket.set_nonblocking(true).ok().map(|()| Call {
                socket,
                heard: Vec::new(),
                dialled: None,
            }));
        }
        mesh.listen()?;
        let Some(missing) = mesh.missing().next() else {
            return mesh.other_version.map_or(Ok(mesh.sockets), Err);
        };
        if cancel.is_cancelled() {
            return Err(format!("the wait for {} was interrupted", name(hosts, missing)));
        } else if started.elapsed() >= *timeout {
            return Err(mesh
                .other_version
                .take()
                .unwrap_or_else(|| mesh.absence(missing, &listener)));
        }
        thread::sleep(PAUSE);
    }
}

impl<'a> Mesh<'a> {
    fn new(options: &'a ClusterBuilder) -> Self {
        let hosts_digest =
            digest(&Vec::from_iter(options.hosts.join("\n").to_lowercase().chars().map(u64::from)));
        let version = format!("{VERSION:VERSION_BYTES$}");
        let greeting = [
            MAGIC,
            &(options.index as u64).to_le_bytes(),
            &hosts_digest.to_le_bytes(),
            version.as_bytes(),
        ]
        .concat();
        let (sockets, errors) = options.hosts.iter().map(|_| (None, None)).unzip();
        Self {
            options,
            greeting,
            hosts_digest,
            calls: Vec::new(),
            sockets,
            errors,
            other_version: None,
        }
    }

    fn missing(&self) -> impl Iterator<Item = usize> {
        (0..self.sockets.len()).filter(|&it| it != self.options.index && self.sockets[it].is_none())
    }

    fn dial(&mut self, peer: usize, addresses: &[SocketAddr]) {
        if self.sockets[peer].is_some() || self.calls.iter().any(|it| it.dialled == Some(peer)) {
            return;
        }
        for address in addresses {
            let socket = TcpStream::connect_timeout(address, DIAL_TIME).and_then(|mut socket| {
                // Dialling a free port of one's own machine can reach the dialler.
                if socket.local_addr()? == *address {
                    return Err(ErrorKind::ConnectionRefused.into());
                }
                socket.write_all(&self.greeting)?;
                socket.set_nonblocking(true).map(|()| socket)
            });
            match socket {
                Ok(socket) => {
                    self.errors[peer] =
                        Some(io::Error::other("something listens there, but does not answer"));
                    return self.calls.push(Call {
                        socket,
                        heard: Vec::new(),
                        dialled: Some(peer),
                    });
                }
                Err(error) => self.errors[peer] = Some(error),
            }
        }
    }

    fn listen(&mut self) -> Result<(), String> {
        let mut surplus = self.calls.len().saturating_sub(self.sockets.len() + MOST_STRANGERS);
        for mut call in std::mem::take(&mut self.calls) {
            match (call.listen(), call.dialled) {
                (Ok(true), _) => self.welcome(call)?,
                (Ok(false), None) if surplus > 0 => surplus -= 1,
                (Ok(false), _) => self.calls.push(call),
                (Err(error), Some(peer)) => self.errors[peer] = Some(error),
                (Err(_), None) => {}
            }
        }
        Ok(())
    }

    fn welcome(&mut self, Call { mut socket, heard, dialled }: Call) -> Result<(), String> {
        let (numbers, version) = heard[MAGIC.len()..].split_at(16);
        let [peer, hosts_digest] =
            std::array::from_fn(|at| u64::from_le_bytes(numbers.as_chunks().0[at]));
        let (ClusterBuilder { hosts, index, .. }, peer) =
            (self.options, usize::try_from(peer).unwrap_or(usize::MAX));
        if dialled.is_none() && socket.write_all(&self.greeting).is_err() {
            return Ok(());
        } else if hosts_digest != self.hosts_digest {
            let place = socket.peer_addr().map(|it| format!(" on {}", it.ip())).unwrap_or_default();
            return Err(format!(
                "process {peer}{place} has another list of hosts than {}",
                name(hosts, *index)
            ));
        } else if dialled.map_or((index + 1..hosts.len()).contains(&peer), |it| it == peer) {
            let version = String::from_utf8_lossy(version);
            if version.trim_end() != VERSION {
                let [other, own] = [peer, *index].map(|it| name(hosts, it));
                self.other_version = Some(format!(
                    "{other} has version {}, and {own} has {VERSION}",
                    version.trim_end()
                ));
            }
            self.sockets[peer] = Some(socket);
        }
        Ok(())
    }

    fn absence(&self, peer: usize, listener: &TcpListener) -> String {
        let ClusterBuilder { hosts, timeout, .. } = self.options;
        let mut text = format!("{} has not come within {timeout:?}", name(hosts, peer));
        text.extend(self.errors[peer].iter().map(|error| format!(": {error}")));
        let others = self.missing().count() - 1;
        text.extend((others > 0).then(|| format!("; nor have {others} more")));
        let is_far =
            resolve(self.options, peer).is_ok_and(|it| it.iter().all(|it| !it.ip().is_loopback()));
        let own = listener.local_addr().ok().filter(|it| is_far && it.ip().is_loopback());
        text.extend(own.map(|own| {
            format!("; this machine takes its own name for {own}, which no other can reach")
        }));
        text
    }
}
