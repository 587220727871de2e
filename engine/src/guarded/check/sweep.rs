//! The search of all states of a program, wherever they are kept.

use std::sync::atomic::Ordering::Relaxed;

use stampede_storage::{Batch, CheckpointError, digest};

use super::board::{Board, Lookout};
use crate::cluster::{Cluster, Topic, together};
use crate::error::Halt;
use crate::ground::{Brief, Ground, Saved, Saver};
use crate::guarded::machine::{Bench, Machine};
use crate::guarded::view::View;
use crate::guarded::{Renaming, Site};
use crate::model::{ModelSpace, Offers};
use crate::search::{Exit, Expansion, Space, Watch};
use crate::{SearchError, Stop};

struct Rules<'a> {
    machine: &'a Machine<'a>,
    board: &'a Board<'a>,
    model: ModelSpace<'a, View<'a>>,
}

impl Space for Rules<'_> {
    type Scratch = (Offers, Option<Bench>);

    fn expand(&self, (offers, bench): &mut Self::Scratch, records: &[u64], work: &mut Expansion) {
        let Self { machine, board, .. } = self;
        let bench = bench.get_or_insert_with(|| machine.bench());
        self.model.expand_by(offers, records, work, |state, successors, post| {
            // The search is about to end, and each further state could take as long.
            if machine.is_cut.load(Relaxed) {
                return (0, false);
            }
            let outlook = machine.expand_into(bench, state, successors);
            if bench.has_fault() {
                board.concerned(None).for_each(&mut *post);
            }
            machine.take_marks(bench, |mark| board.concerned(Some(mark)).for_each(&mut *post));
            (outlook.edges, outlook.is_stuck)
        });
    }

    #[inline(always)]
    fn write_state(
        &self,
        parent: &[u64],
        step: u32,
        batch: &Batch,
        key: usize,
        state: &mut [u64],
    ) -> u32 {
        self.model.write_state(parent, step, batch, key, state)
    }

    fn list_steps(&self, state: &[u64], steps: &mut Vec<u32>) {
        self.machine.with_bench(|bench| {
            self.machine.expand(bench, state);
            steps.extend(bench.successors().map(|it| self.machine.program.account_of(it.step)));
        });
    }

    fn step_name(&self, account: u32) -> Option<&str> {
        self.machine.program.account_name(account)
    }
}

pub(super) struct Sweep<'a> {
    view: &'a View<'a>,
    board: &'a Board<'a>,
    /// Of the model, and of what is asked.
    digests: [u64; 2],
    pub(super) ground: Option<Ground>,
    /// In a cluster, a board that is the same on all processes. Their own keep what each saw first.
    pub(super) agreed: Option<Board<'a>>,
}

impl<'a> Sweep<'a> {
    pub(super) fn new(view: &'a View<'a>, board: &'a Board<'a>, renaming: &Renaming) -> Self {
        let of = |hash: blake3::Hash| {
            digest(
                &hash
                    .as_bytes()
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&it| u64::from_le_bytes(it))
                    .collect::<Vec<_>>(),
            )
        };
        let texts = view.judge.inquiry.texts.iter().map(|it| of(blake3::hash(it.as_bytes())));
        let question = [renaming.renamed.0, board.entries.len() as u64].into_iter().chain(texts);
        let digests = [of(view.machine().program.identity), digest(&Vec::from_iter(question))];
        Self { view, board, digests, ground: None, agreed: None }
    }

    /// Returns whether every state was visited. Otherwise the board has seen enough.
    pub(super) fn run(&mut self, watch: &Watch<'_>) -> Result<bool, Halt> {
        let search = || Halt::split(self.search(watch));
        Ok(together(watch.options.keeping.cluster.as_ref(), search, |it| it.err())??)
    }

    fn search(&mut self, watch: &Watch<'_>) -> Result<bool, Halt> {
        let (Self { view, board, digests, .. }, keeping) = (&*self, &watch.options.keeping);
        let (view, board, digests, machine) = (*view, *board, *digests, view.machine());
        let mut brief = Brief {
            needs_trail: !board.entries.is_empty(),
            ..Brief::of_model(view, keeping.clone())
        };
        brief.terms.question = vec![digests[1], view.judge.inquiry.ends_at_violation.into()];
        let mut saver = Saver::new(keeping);
        let ground = self.ground.insert(match &keeping.resume {
            Some(path) => {
                let saved =
                    Saved::open(path, digests, ["model, or of other constants", "--no-reduction"])?;
                board
                    .restore(&saved.findings)
                    .ok_or_else(|| SearchError::file(path, CheckpointError::Damaged))?;
                saver.resume(&saved, watch);
                saved.load(brief, watch)?
            }
            None => Ground::start(brief, watch)?,
        });
        let rules = Rules { machine, board, model: ModelSpace::new(view) };
        let mut lookouts = Vec::from_iter((0..watch.workers).map(|_| Lookout::new(board)));
        let save = |saver: &mut Saver, ground: &Ground| {
            // States were passed over once a limit was reached.
            let ground = Some(ground).filter(|_| !machine.is_cut.load(Relaxed));
            saver.save(ground, digests, || [Vec::new(), Vec::new(), board.to_words()], watch)
        };
        loop {
            if saver.is_due(watch) {
                save(&mut saver, ground)?;
            }
            // If a process is lost now, what this one has seen since must not be.
            self.agreed = None;
            let exit = ground.run(
                &rules,
                &|_, _| false,
                &mut lookouts,
                &watch.within(saver.until_due(watch)),
                u64::MAX,
            )?;
            let mut is_late = watch.is_slice_over();
            if let Some(cluster) = &keeping.cluster {
                self.agreed = Some(confer(board, cluster, watch)?);
                is_late = cluster.any(is_late, watch)?;
            }
            match exit {
                Exit::Complete => return Ok(!machine.is_cut.load(Relaxed)),
                Exit::Satisfied => return Ok(false),
                Exit::Stopped(stop) => {
                    return save(&mut saver, ground).map_err(Halt::from).and(Err(stop.into()));
                }
                _ if is_late => {
                    return save(&mut saver, ground)
                        .map_err(Halt::from)
                        .and(Err(Stop::Time.into()));
                }
                _ => {}
            }
        }
    }
}

/// Takes in what the other processes have found, and returns a board that has it in their order.
fn confer<'a>(board: &Board<'a>, cluster: &Cluster, watch: &Watch<'_>) -> Result<Board<'a>, Halt> {
    let (machine, agreed) = (&board.judge.machine, board.emptied());
    let limits = [
        machine.is_cut.load(Relaxed).into(),
        machine.lacks_room.get().map_or(u64::MAX, |it| it.0.into()),
    ];
    for words in
        cluster.gather(Topic::Findings, &[&limits[..], &board.to_words()].concat(), watch)?
    {
        let taken = words.split_first_chunk().and_then(|(&[is_cut, site], findings)| {
            machine.is_cut.fetch_or(is_cut != 0, Relaxed);
            site.try_into().into_iter().for_each(|site| _ = machine.lacks_room.set(Site(site)));
            board.restore(findings).and(agreed.restore(findings))
        });
        taken.ok_or_else(|| SearchError::cluster("the findings of a process are damaged"))?;
    }
    Ok(agreed)
}
