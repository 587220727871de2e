//! The search's side of the thread that runs the dataflow.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::{JoinHandle, Thread};

use crossbeam::channel::{self, Receiver, Sender};
use parking_lot::{Mutex, MutexGuard};
use stampede_storage::{Link, Links};

use super::ClusterBuilder;
use super::setback::Setback;
use crate::Stop;

/// What one process sends to another in a round.
#[derive(Clone, Debug, Default)]
pub(crate) struct Letter {
    /// Whom it is for, or once it has arrived, whom it is from.
    pub(crate) peer: usize,
    pub(crate) bytes: Vec<u8>,
}

/// The last that is heard of a process.
#[derive(Clone, Debug)]
pub(super) struct Farewell {
    /// `None` if it has not said one.
    pub(super) status: Option<u8>,
    pub(super) setback: Setback,
}

pub(super) enum Order {
    /// All of this process's letters for the next round.
    Post(Vec<Letter>),
    /// The link at a position of a process's trail.
    LookUp(usize, u64, Sender<Option<Link>>),
    /// With whether to wait for process 0.
    Close(Farewell, bool),
}

/// The letters of a round, or why it will never be complete.
pub(super) type Delivery = Result<Vec<Letter>, Setback>;

/// What the thread shares with the search.
#[derive(Default)]
pub(super) struct Counter {
    pub(super) bytes_sent: AtomicU64,
    /// This process's stripe of the trail, for the others to read.
    pub(super) links: Mutex<Option<Links>>,
}

/// What the rounds so far have told.
#[derive(Default)]
pub(super) struct News {
    pub(super) bytes_sent: u64,
    pub(super) trouble: Option<String>,
}

pub(super) struct Office {
    orders: Sender<Order>,
    deliveries: Receiver<Delivery>,
    counter: Arc<Counter>,
    news: Mutex<News>,
    thread: Thread,
    /// It gives the status of process 0.
    courier: Mutex<Option<JoinHandle<Option<u8>>>>,
}

impl Office {
    #[cfg(feature = "cluster")]
    pub(super) fn open(options: &ClusterBuilder) -> Result<Self, String> {
        let sockets = super::greeting::connect(options)?;
        let ((orders, taken), (given, deliveries)) = (channel::unbounded(), channel::unbounded());
        let counter = Arc::new(Counter::default());
        let courier = super::courier::start(options, sockets, taken, given, &counter)
            .map_err(|error| format!("cannot start the threads of the cluster: {error}"))?;
        let thread = courier.thread().clone();
        Ok(Self {
            orders,
            deliveries,
            counter,
            news: Mutex::default(),
            thread,
            courier: Some(courier).into(),
        })
    }

    #[cfg(not(feature = "cluster"))]
    pub(super) fn open(_: &ClusterBuilder) -> Result<Self, String> {
        Err("this build lacks the feature `cluster`".to_owned())
    }

    /// Once it is closed, nothing happens.
    pub(super) fn order(&self, order: Order) {
        drop(self.orders.send(order));
        self.thread.unpark();
    }

    pub(super) fn receive(&self) -> Delivery {
        let closed =
            || Setback::Stopped(Stop::Interrupted, "this process has left the cluster".to_owned());
        self.deliveries.recv().unwrap_or_else(|_| Err(closed()))
    }

    pub(super) fn look_up(&self, process: usize, position: u64) -> Option<Link> {
        let (reply, answer) = channel::bounded(1);
        self.order(Order::LookUp(process, position, reply));
        answer.recv().ok()?
    }

    pub(super) fn offer(&self, links: Option<Links>) {
        *self.counter.links.lock() = links;
    }

    pub(super) fn bytes_sent(&self) -> u64 {
        self.counter.bytes_sent.load(Relaxed)
    }

    pub(super) fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock()
    }

    pub(super) fn close(&self, farewell: Farewell, waits_for_first: bool) -> Option<u8> {
        let courier = self.courier.lock().take()?;
        self.order(Order::Close(farewell, waits_for_first));
        courier.join().ok()?
    }
}
