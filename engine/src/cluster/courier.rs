//! The thread that runs this process's timely worker.
//!
//! The dataflow is an input, an exchange and a sink, and a round is one of its timestamps. Beside it, a
//! channel without progress tracking carries signs of life, links of the trail, and farewells.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};
use std::net::TcpStream;
use std::rc::Rc;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender};
use stampede_storage::Link;
use timely::bytes::arc::Bytes;
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{Allocator, Hooks, Pull, Push};
use timely::container::NoopBuilder;
use timely::dataflow::InputHandle;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{ContainerBytes, Message, Stamp};
use timely::dataflow::operators::generic::Operator;
use timely::worker::Worker;
use timely::{Accountable, Bincode, WorkerConfig};

use super::line::{Line, Wire};
use super::office::{Counter, Delivery, Farewell, Letter, Order};
use super::setback::Setback;
use super::{ClusterBuilder, name};
use crate::Stop;

/// The time between two signs of life, and between two looks at the wires.
const BEAT: Duration = Duration::from_millis(100);
/// How long a process that leaves gives the others to hear of it.
const LINGER: Duration = Duration::from_millis(300);

/// The kinds of note.
const ALIVE: u8 = 0;
const LOOK_UP: u8 = 1;
const LINK: u8 = 2;
const FAREWELL: u8 = 3;

/// Its sender, its kind and its words.
type Note = Bincode<(usize, u8, Vec<u64>)>;

impl Accountable for Letter {
    fn record_count(&self) -> i64 {
        (!self.bytes.is_empty()).into()
    }
}

impl ContainerBytes for Letter {
    fn from_bytes(bytes: Bytes) -> Self {
        let (&peer, bytes) = bytes.split_first_chunk().unwrap_or((&[0; 8], &[]));
        Self { peer: u64::from_le_bytes(peer) as usize, bytes: bytes.to_vec() }
    }

    fn length_in_bytes(&self) -> usize {
        8 + self.bytes.len()
    }

    fn into_bytes<W: Write>(&self, out: &mut W) {
        let written = out
            .write_all(&(self.peer as u64).to_le_bytes())
            .and_then(|()| out.write_all(&self.bytes));
        written.expect("timely has made room for it");
    }
}

/// Sends each letter to its peer, as one from the process with this index.
struct Addresser(usize);

impl Distributor<Letter> for Addresser {
    fn partition<T: Clone, P: Push<Message<T, Letter>>>(
        &mut self,
        letter: &mut Letter,
        stamp: &Stamp<T>,
        pushers: &mut [P],
    ) {
        let peer = std::mem::replace(&mut letter.peer, self.0);
        Message::push_at(letter, stamp.clone(), &mut pushers[peer]);
    }

    fn flush<T: Clone, P: Push<Message<T, Letter>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}

/// What the sink has got.
#[derive(Default)]
struct Inbox {
    rounds: BTreeMap<u64, Vec<Letter>>,
    /// Nothing more can come for the rounds before this one.
    frontier: u64,
}

struct Peer {
    wire: Option<Arc<Wire>>,
    notes: Box<dyn Push<Note>>,
    /// Who waits for links of its trail, in order.
    waiting: VecDeque<Sender<Option<Link>>>,
    /// With the number of rounds that it has seen to their end.
    gone: Option<(u64, Farewell)>,
}

struct Courier {
    options: ClusterBuilder,
    input: InputHandle<u64, NoopBuilder<Letter>>,
    inbox: Rc<RefCell<Inbox>>,
    peers: Vec<Peer>,
    notes: Box<dyn Pull<Note>>,
    deliveries: Sender<Delivery>,
    counter: Arc<Counter>,
    delivered: u64,
    /// The first process that has left a round unfinished.
    loss: Option<Setback>,
    worker: Worker,
}

/// The thread ends after [`Order::Close`], with the status of process 0.
pub(super) fn start(
    options: &ClusterBuilder,
    sockets: Vec<Option<TcpStream>>,
    orders: Receiver<Order>,
    deliveries: Sender<Delivery>,
    counter: &Arc<Counter>,
) -> io::Result<JoinHandle<Option<u8>>> {
    let wire = |socket| Wire::new(socket, options.index, options.timeout, counter);
    let wires =
        sockets.into_iter().map(|it| it.map(wire).transpose()).collect::<io::Result<Vec<_>>>()?;
    let lines =
        wires.iter().map(|it| it.as_ref().map(Line::new).transpose()).collect::<io::Result<_>>()?;
    let mut hooks = Hooks::default();
    hooks.refill.limit = Some(1);
    let own = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
    let (mut builders, threads) =
        initialize_networking_from_sockets(own, lines, options.index, 1, hooks)?;
    let (builder, options, counter) = (builders.remove(0), options.clone(), Arc::clone(counter));
    thread::Builder::new().name("stampede-courier".to_owned()).spawn(move || {
        let config = WorkerConfig::default().idle_spin(Duration::ZERO);
        // Without a clock it would never park.
        let worker = Worker::new(config, Allocator::Tcp(builder.build()), Some(Instant::now()));
        let status = Courier::new(options, worker, &wires, deliveries, counter).serve(&orders);
        // Closing a socket that has unread bytes would destroy those that are still to be sent.
        let closed = Instant::now();
        while wires.iter().flatten().any(|it| it.end.get().is_none()) && closed.elapsed() < LINGER {
            thread::sleep(Duration::from_millis(1));
        }
        wires.iter().flatten().for_each(|it| it.cut());
        drop(threads);
        status
    })
}

impl Courier {
    fn new(
        options: ClusterBuilder,
        mut worker: Worker,
        wires: &[Option<Arc<Wire>>],
        deliveries: Sender<Delivery>,
        counter: Arc<Counter>,
    ) -> Self {
        let (mut input, inbox) =
            (InputHandle::new_with_builder(), Rc::new(RefCell::new(Inbox::default())));
        let (index, filled) = (options.index, Rc::clone(&inbox));
        worker.dataflow::<u64, _, _>(|scope| {
            input.to_stream(scope).sink(
                DistributorPact(move |_| Addresser(index)),
                "inbox",
                move |(letters, frontier)| {
                    let mut inbox = filled.borrow_mut();
                    letters.for_each(|round, letter| {
                        let round = round.least().copied().unwrap_or_default();
                        inbox.rounds.entry(round).or_default().push(std::mem::take(letter));
                    });
                    inbox.frontier = frontier.frontier().first().copied().unwrap_or(inbox.frontier);
                },
            );
        });
        // No operator has this address, so a note only wakes the worker.
        let (pushers, notes) = worker.allocate(worker.new_identifier(), Rc::new([usize::MAX]));
        let peer = |(notes, wire): (_, &Option<_>)| Peer {
            wire: wire.clone(),
            notes,
            waiting: VecDeque::new(),
            gone: None,
        };
        let peers = pushers.into_iter().zip(wires).map(peer).collect();
        Self {
            options,
            input,
            inbox,
            peers,
            notes,
            deliveries,
            counter,
            delivered: 0,
            loss: None,
            worker,
        }
    }

    fn tell(&mut self, peer: usize, kind: u8, words: Vec<u64>) {
        self.peers[peer].notes.send((self.options.index, kind, words).into());
    }

    fn tell_others(&mut self, kind: u8, words: &[u64]) {
        let index = self.options.index;
        (0..self.peers.len())
            .filter(|&it| it != index)
            .for_each(|peer| self.tell(peer, kind, words.to_vec()));
    }

    fn serve(mut self, orders: &Receiver<Order>) -> Option<u8> {
        let (mut last_beat, mut waits_for_first, mut lingers_since) = (Instant::now(), None, None);
        loop {
            for order in orders.try_iter() {
                waits_for_first = self.carry_out(order).or(waits_for_first);
            }
            let first = self.peers[0].gone.as_ref().map(|it| it.1.status);
            if waits_for_first
                .is_some_and(|it| !it || first.is_some() || self.options.cancel.is_cancelled())
            {
                let is_late = lingers_since.get_or_insert_with(Instant::now).elapsed() >= LINGER;
                if is_late || self.peers.iter().all(|it| it.gone.is_some()) {
                    return first.flatten();
                }
            }
            if last_beat.elapsed() >= BEAT {
                self.tell_others(ALIVE, &[]);
                last_beat = Instant::now();
            }
            // Seen before the step, so that a farewell which came before the end is read first.
            let has_ended = |it: &Peer| {
                it.gone.is_none() && it.wire.as_ref().is_some_and(|it| it.end.get().is_some())
            };
            let ended = self.peers.iter().position(has_ended);
            self.worker.step_or_park(Some(if ended.is_some() { Duration::ZERO } else { BEAT }));
            while let Some(note) = self.notes.recv() {
                self.read(note);
            }
            ended.into_iter().for_each(|peer| self.miss(peer));
            self.deliver();
        }
    }

    /// If it is to close, returns whether to wait for process 0.
    fn carry_out(&mut self, order: Order) -> Option<bool> {
        match order {
            Order::Post(letters) => {
                letters.into_iter().for_each(|mut letter| self.input.send_batch(&mut letter));
                self.input.advance_to(self.input.time() + 1);
            }
            Order::LookUp(peer, position, reply) if self.peers[peer].gone.is_none() => {
                self.peers[peer].waiting.push_back(reply);
                self.tell(peer, LOOK_UP, vec![position]);
            }
            Order::LookUp(..) => {}
            Order::Close(farewell, waits_for_first) => {
                let rounds = if self.loss.is_some() { 0 } else { self.delivered };
                let heading = vec![rounds, farewell.status.map_or(u64::MAX, u64::from)];
                self.tell_others(FAREWELL, &[heading, farewell.setback.to_words()].concat());
                self.see_off(self.options.index, rounds, farewell);
                return Some(waits_for_first);
            }
        }
        None
    }

    fn read(&mut self, note: Note) {
        let (peer, kind, words) = note.payload;
        match (kind, &words[..]) {
            _ if peer >= self.peers.len() => {}
            (LOOK_UP, &[position]) => {
                let link = self.counter.links.lock().as_ref().and_then(|it| it.get(position));
                self.tell(peer, LINK, Vec::from_iter(link.map(|it| it.0)));
            }
            (LINK, link) => {
                let reply = self.peers[peer].waiting.pop_front();
                reply.into_iter().for_each(|it| _ = it.send(link.first().copied().map(Link)));
            }
            (FAREWELL, &[rounds, status, ref setback @ ..]) => self.see_off(
                peer,
                rounds,
                Farewell { status: status.try_into().ok(), setback: Setback::from_words(setback) },
            ),
            _ => {}
        }
    }

    /// Its wire has ended.
    fn miss(&mut self, peer: usize) {
        let cause = self.peers[peer].wire.as_ref().and_then(|it| it.end.get()).map_or("", |it| it);
        let text = format!("{} is lost: {cause}", name(&self.options.hosts, peer));
        self.see_off(
            peer,
            0,
            Farewell { status: None, setback: Setback::Stopped(Stop::Interrupted, text) },
        );
    }

    fn see_off(&mut self, peer: usize, rounds: u64, farewell: Farewell) {
        self.peers[peer].gone.get_or_insert((rounds, farewell));
        self.peers[peer].waiting.clear();
    }

    /// Gives one delivery for each round that is posted. After a failure all are failures.
    fn deliver(&mut self) {
        let mut inbox = self.inbox.borrow_mut();
        while self.delivered < *self.input.time() {
            if self.loss.is_none() && self.delivered >= inbox.frontier {
                let gone = self.peers.iter().filter_map(|it| it.gone.as_ref());
                let Some((_, farewell)) =
                    gone.filter(|it| it.0 <= self.delivered).min_by_key(|it| it.0)
                else {
                    return;
                };
                self.loss = Some(farewell.setback.clone());
            }
            let letters = inbox.rounds.remove(&self.delivered).unwrap_or_default();
            drop(self.deliveries.send(self.loss.clone().map_or(Ok(letters), Err)));
            self.delivered += 1;
        }
    }
}
