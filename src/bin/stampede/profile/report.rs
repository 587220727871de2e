//! The figures of a profile. Their names are the keys of its JSON.

use serde::{Serialize, Serializer};
use stampede::NetFile;
use stampede_engine::machine;
use stampede_engine::profile::{Keeps, Load, Phase, Point, Profile, StepName, Times};

use super::limit;

const VERSION: u32 = 1;
const MOST_TRANSITIONS: usize = 20;

#[derive(Default, Serialize)]
pub struct Report {
    version: u32,
    pub model: String,
    pub seconds: f64,
    pub workers: usize,
    pub cores: usize,
    pub states: u64,
    pub transitions: u64,
    pub probes: u64,
    pub meetings: u64,
    pub reading_seconds: f64,
    pub searching_seconds: f64,
    pub serial_seconds: f64,
    pub peak_bytes: u64,
    pub bytes_a_state: Option<f64>,
    pub phases: Phases,
    pub by_worker: Vec<Worker>,
    pub table: Option<Table>,
    pub timeline: Vec<Moment>,
    pub most_fired: Vec<Fired>,
    pub limit: String,
}

#[derive(Default)]
pub struct Phases(pub Times);

#[derive(Serialize)]
pub struct Worker {
    pub expanded: u64,
    probes: u64,
    pub steals: u64,
    pub phases: Phases,
}

#[derive(Serialize)]
pub struct Table {
    form: &'static str,
    #[serde(skip)]
    pub description: &'static str,
    pub states: u64,
    pub slots: usize,
    pub bytes: usize,
    pub load_factor: f64,
    pub lines_a_probe: f64,
    /// The shares of the probes that read 1, 2, … cache lines. The last has all longer ones too.
    pub probe_lengths: Vec<f64>,
}

#[derive(Serialize)]
pub struct Moment {
    pub seconds: f64,
    states: u64,
    /// Since the moment before.
    pub states_a_second: f64,
    pub frontier: u64,
    pub bytes: u64,
}

#[derive(Serialize)]
pub struct Fired {
    pub transition: String,
    pub firings: u64,
    pub share: f64,
}

pub fn phase_name(phase: Phase) -> &'static str {
    match phase {
        Phase::Generate => "generate",
        Phase::Hash => "hash",
        Phase::Probe => "probe",
        Phase::Queue => "queue",
        Phase::Visit => "visit",
        Phase::Grow => "grow",
        Phase::Steal => "steal",
        Phase::Wait => "wait",
    }
}

impl Serialize for Phases {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Phase::ALL.map(|phase| (phase_name(phase), self.0[phase])))
    }
}

/// 0 if there is no whole.
pub fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

impl Report {
    /// `read` is the model and the seconds that reading took, if that has ended.
    pub fn new(
        model: String,
        read: Option<(&NetFile, f64)>,
        profile: &Profile,
        workers: usize,
        seconds: f64,
    ) -> Self {
        let mut phases = Phases::default();
        profile.workers.iter().for_each(|load| phases.0.add(&load.times, 1.0));
        let worker = |&Load { times, expanded, probes, steals }| Worker {
            expanded,
            probes,
            steals,
            phases: Phases(times),
        };
        let most_states = profile.table.map_or(profile.states, |(_, states)| states);
        let report = Self {
            version: VERSION,
            model,
            seconds,
            workers,
            cores: machine::cores(),
            states: profile.states,
            transitions: profile.transitions,
            probes: profile.workers.iter().map(|load| load.probes).sum(),
            meetings: profile.meetings,
            reading_seconds: read.map_or(seconds, |it| it.1),
            searching_seconds: profile.searching,
            serial_seconds: (seconds - profile.searching + profile.serial).min(seconds),
            peak_bytes: profile.peak_memory,
            bytes_a_state: (most_states > 0)
                .then(|| profile.peak_memory as f64 / most_states as f64),
            phases,
            by_worker: profile.workers.iter().map(worker).collect(),
            table: table(profile),
            timeline: timeline(&profile.timeline),
            most_fired: read.map(|(model, _)| most_fired(profile, model)).unwrap_or_default(),
            limit: String::new(),
        };
        Self { limit: limit::sentence(&report), ..report }
    }
}

fn table(profile: &Profile) -> Option<Table> {
    let (gauge, states) = profile.table?;
    let (form, description) = match gauge.keeps {
        Keeps::Bitmap => ("bitmap", "one bit for each possible state"),
        Keeps::ShortSlots => ("short-slots", "slots of 32 bits"),
        Keeps::LongSlots => ("long-slots", "slots of 64 bits"),
        Keeps::Arena => ("arena", "slots of 64 bits, and whole states beside them"),
        Keeps::Tree => ("tree", "slots of 64 bits, and a tree of shared parts"),
        Keeps::Fingerprints => ("fingerprints", "fingerprints of 64 bits"),
    };
    let probes = profile.probe_lengths.iter().sum::<u64>() as f64;
    let probe_lengths =
        Vec::from_iter(profile.probe_lengths.map(|count| share(count as f64, probes)));
    Some(Table {
        form,
        description,
        states,
        slots: gauge.slots,
        bytes: gauge.bytes,
        load_factor: share(states as f64, gauge.slots as f64),
        lines_a_probe: probe_lengths
            .iter()
            .zip(1..)
            .map(|(share, lines)| share * f64::from(lines))
            .sum(),
        probe_lengths,
    })
}

fn timeline(points: &[Point]) -> Vec<Moment> {
    let moment = |(point, before): (&Point, &Point)| Moment {
        seconds: point.seconds,
        states: point.states,
        states_a_second: share(
            (point.states - before.states) as f64,
            point.seconds - before.seconds,
        ),
        frontier: point.frontier,
        bytes: point.memory,
    };
    points.iter().zip(points.iter().take(1).chain(points)).map(moment).collect()
}

fn most_fired(profile: &Profile, model: &NetFile) -> Vec<Fired> {
    let (net, all) = (model.net(), profile.firings.values().sum::<u64>() as f64);
    let mut counts = Vec::from_iter(&profile.firings);
    counts.sort_by_key(|&(_, &count)| std::cmp::Reverse(count));
    // A system numbers its steps as its transitions. A program's numbers are no use to anyone.
    let name = |step: &StepName| match step {
        StepName::Named(name) => Some(name.clone()),
        StepName::Numbered(_) if model.program().is_some() || model.promela().is_some() => None,
        StepName::Numbered(number) if let Some(own) = model.murphi() => {
            Some(own.step(*number).rule.to_owned())
        }
        StepName::Numbered(number) if let Some(process) = model.process() => {
            Some(process.step_name(stampede::Step::new(*number)))
        }
        StepName::Numbered(number) => {
            Some(net.transition_name(net.transitions().nth(*number as usize)?).to_owned())
        }
    };
    let fired = |(step, &firings)| {
        Some(Fired { transition: name(step)?, firings, share: share(firings as f64, all) })
    };
    counts.into_iter().take(MOST_TRANSITIONS).filter_map(fired).collect()
}
