//! This process as one of a cluster's: its options, how it joins, and how it leaves.

mod slurm;

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytesize::ByteSize;
use clap::{ArgGroup, Args};
use serde::Serialize;
use stampede::{Cancel, Stop};
use stampede_engine::Cluster;
use stampede_frontends::hosts;

use crate::Status;
use crate::args::parse_time;
use crate::failure::Failure;
use crate::output::{self, Style};

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Cluster")]
#[command(group = ArgGroup::new("cluster").args(["hosts", "slurm"]).conflicts_with_all(["cached", "spill", "profile"]))]
pub struct ClusterArgs {
    /// Be one of the processes in this file, which has one address:port a line
    #[arg(long, value_name = "FILE", requires = "host_index")]
    hosts: Option<PathBuf>,
    /// Which of those this is, from 0
    #[arg(long, value_name = "I", requires = "hosts", conflicts_with = "slurm")]
    host_index: Option<usize>,
    /// Be one of the tasks that `srun` has started
    #[arg(long)]
    slurm: bool,
    /// The first port on each node [default: from the job's id, 20000 to 28176]
    #[arg(long, value_name = "PORT", requires = "slurm", conflicts_with = "hosts", value_parser = clap::value_parser!(u16).range(1..))]
    slurm_port: Option<u16>,
    /// How long to wait for a process that has not come or is silent [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = parse_time, requires = "cluster")]
    host_timeout: Option<Duration>,
}

/// All processes, and which of them this is.
#[derive(Clone)]
struct Roster {
    hosts: Vec<String>,
    index: usize,
}

#[derive(Clone)]
pub struct Member {
    roster: Roster,
    timeout: Option<Duration>,
    /// Otherwise each process has been given its own cores.
    shares_cores: bool,
    /// The command and the options that all must have in common.
    subject: String,
    cluster: Arc<OnceLock<Cluster>>,
}

#[derive(Serialize)]
pub struct ClusterReport {
    processes: usize,
    bytes_sent: u64,
}

impl ClusterArgs {
    /// From here on, only process 0 prints more than its errors. `options` are those that all must have.
    pub fn member(
        self,
        command: &str,
        options: impl IntoIterator<Item = String>,
    ) -> Result<Option<Member>, Failure> {
        let roster = match self.hosts.zip(self.host_index) {
            Some((path, index)) => match hosts::read(&path)? {
                hosts if index < hosts.len() => Roster { hosts, index },
                hosts => {
                    let reason = format!(
                        "--host-index is {index}, but its hosts are numbered from 0 to {}",
                        hosts.len() - 1
                    );
                    return Err(Failure::Refused { file: path.display().to_string(), reason });
                }
            },
            None if self.slurm => slurm::roster(self.slurm_port)?,
            None => return Ok(None),
        };
        output::hush(roster.index > 0);
        let subject = options.into_iter().fold(command.to_owned(), |all, it| all + " " + &it);
        Ok(Some(Member {
            roster,
            timeout: self.host_timeout,
            shares_cores: !self.slurm,
            subject,
            cluster: Arc::default(),
        }))
    }
}

/// The names of the flags that are set.
pub fn flags<const N: usize>(flags: [(&str, bool); N]) -> impl Iterator<Item = String> {
    flags.into_iter().filter(|it| it.1).map(|it| it.0.to_owned())
}

impl Member {
    pub fn follows(&self) -> bool {
        self.roster.index > 0
    }

    /// The processes on this machine, going by its name.
    pub fn neighbours(&self) -> usize {
        let Roster { hosts, index } = &self.roster;
        let machines = Vec::from_iter(hosts.iter().map(|it| it.rsplit_once(':').map(|it| it.0)));
        machines.iter().filter(|&it| *it == machines[*index]).count()
    }

    pub fn share_of(&self, cores: usize) -> usize {
        if self.shares_cores { (cores / self.neighbours()).max(1) } else { cores }
    }

    /// `options` are further ones that all must have.
    pub fn join(
        &self,
        options: impl Iterator<Item = String>,
        cancel: &Cancel,
    ) -> Result<Cluster, Failure> {
        let subject = options.fold(self.subject.clone(), |all, it| all + " " + &it);
        let builder = Cluster::builder(&self.roster.hosts, self.roster.index)
            .subject(subject)
            .cancel_on(cancel);
        let cluster = self
            .timeout
            .into_iter()
            .fold(builder, |it, timeout| it.timeout(timeout))
            .join()
            .map_err(Failure::Cluster)?;
        Ok(self.cluster.get_or_init(|| cluster).clone())
    }

    pub fn cluster(&self) -> Option<&Cluster> {
        self.cluster.get()
    }

    pub fn report(&self) -> ClusterReport {
        ClusterReport {
            processes: self.roster.hosts.len(),
            bytes_sent: self.cluster().map_or(0, Cluster::bytes_sent),
        }
    }

    /// Ends with the status of process 0. `abandoned` is the limit at which the search was left behind.
    pub fn leave(
        &self,
        outcome: Result<Status, Failure>,
        abandoned: Option<Stop>,
        style: Style,
    ) -> Result<Status, Failure> {
        output::hush(false);
        let Some(cluster) = self.cluster() else { return outcome };
        let own = outcome.as_ref().map_or(Status::BadInput, |&it| it);
        let error = outcome.as_ref().err().map(|failure| {
            failure.report(style);
            failure.to_string()
        });
        let first = cluster.leave(own as u8, abandoned, error);
        let all = [Status::Answered, Status::Violated, Status::BadInput, Status::NoVerdict];
        Ok(all.into_iter().find(|&it| Some(it as u8) == first).unwrap_or_else(|| {
            let trouble =
                cluster.trouble().unwrap_or_else(|| "process 0 has not told its result".to_owned());
            output::note(&format!("Partial result: {trouble}."));
            Status::NoVerdict
        }))
    }
}

impl fmt::Display for ClusterReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let noun = if self.processes == 1 { "process" } else { "processes" };
        write!(out, "{} {noun}, {} sent", self.processes, ByteSize(self.bytes_sent))
    }
}
