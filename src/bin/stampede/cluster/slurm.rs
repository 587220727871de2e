//! The processes of a cluster, from what `srun` tells each of its tasks.

use std::iter::repeat_n;

use stampede_engine::Cluster;

use super::Roster;
use crate::failure::Failure;

const NODES: &str = "SLURM_STEP_NODELIST";
const TASKS: &str = "SLURM_STEP_TASKS_PER_NODE";
const NODE: &str = "SLURM_NODEID";
const TASK_ON_NODE: &str = "SLURM_LOCALID";
const JOB: &str = "SLURM_JOB_ID";

/// Jobs that share a node get different ports, below those that Linux hands out by itself.
const FIRST_PORT: usize = 20_000;
const PORTS_A_JOB: usize = 16;
const JOBS: usize = 512;
/// A range in a list of nodes is written out before it can be counted.
const MOST_WRITTEN_OUT: u64 = 1 << 20;

fn problem(variable: &'static str, problem: impl Into<String>) -> Failure {
    Failure::Environment { variable, problem: problem.into() }
}

fn text(variable: &'static str) -> Result<String, Failure> {
    std::env::var(variable).map_err(|_| {
        problem(variable, "it is not set; --slurm is for a process that `srun` has started")
    })
}

fn number(variable: &'static str) -> Result<usize, Failure> {
    let text = text(variable)?;
    text.trim().parse().map_err(|_| problem(variable, format!("{text:?} is not a number")))
}

/// Such as `node[01-03,07],fat1`.
fn nodes(list: &str) -> Option<Vec<String>> {
    let span = |range: &str| match range.split_once('-') {
        Some((from, to)) => Some(
            from.trim().parse::<u64>().ok()?.abs_diff(to.trim().parse().ok()?).saturating_add(1),
        ),
        None => Some(1),
    };
    let mut size = 1u64;
    for (index, piece) in list.split(['[', ']']).enumerate() {
        size = match index % 2 {
            0 if piece.contains(',') => 1,
            0 => size,
            _ => piece
                .split(',')
                .try_fold(0u64, |sum, it| sum.checked_add(span(it)?))?
                .checked_mul(size)
                .filter(|&it| it <= MOST_WRITTEN_OUT)?,
        };
    }
    hostlist_parser::parse(list).ok()
}

/// Such as `2(x3),1`.
fn tasks(list: &str) -> Option<Vec<usize>> {
    let mut all = Vec::new();
    for run in list.split(',') {
        let (tasks, nodes) =
            run.strip_suffix(')').and_then(|it| it.split_once("(x")).unwrap_or((run, "1"));
        let [tasks, nodes] = [tasks, nodes].map(|it| {
            it.trim().parse().ok().filter(|it| (1..=Cluster::MOST_PROCESSES).contains(it))
        });
        all.extend(repeat_n(tasks?, nodes?));
        (all.iter().sum::<usize>() <= Cluster::MOST_PROCESSES).then_some(())?;
    }
    Some(all)
}

/// The tasks of a node take the ports from `first_port` on.
pub(super) fn roster(first_port: Option<u16>) -> Result<Roster, Failure> {
    let (node_list, task_list) = (text(NODES)?, text(TASKS)?);
    let tasks = tasks(&task_list).ok_or_else(|| {
        problem(
            TASKS,
            format!(
                "{task_list:?} is not a list such as 2(x3),1 of up to {} tasks",
                Cluster::MOST_PROCESSES
            ),
        )
    })?;
    let nodes = nodes(&node_list).filter(|it| it.len() == tasks.len());
    let nodes = nodes.ok_or_else(|| {
        problem(
            NODES,
            format!("{node_list:?} is not a list of the {} nodes that {TASKS} has", tasks.len()),
        )
    })?;
    let (node, task) = (number(NODE)?, number(TASK_ON_NODE)?);
    if tasks.get(node).is_none_or(|&tasks| task >= tasks) {
        return Err(problem(NODE, format!("node {node} has no task {task} in {task_list:?}")));
    }
    let first_port = first_port.map_or_else(
        || number(JOB).map(|job| FIRST_PORT + job % JOBS * PORTS_A_JOB),
        |it| Ok(it.into()),
    )?;
    let of_node = |(name, &tasks): (String, _)| {
        (first_port..first_port + tasks).map(move |port| format!("{name}:{port}"))
    };
    let hosts = nodes.into_iter().zip(&tasks).flat_map(of_node).collect();
    Ok(Roster { hosts, index: tasks[..node].iter().sum::<usize>() + task })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_written_out_in_their_order() {
        assert_eq!(
            nodes("n[08-10,03],fat,r[1-2]u[1-2]").unwrap().join(" "),
            "n08 n09 n10 n03 fat r1u1 r1u2 r2u1 r2u2"
        );
        assert_eq!(tasks("2(x3),1,4(x1)"), Some(vec![2, 2, 2, 1, 4]));
        assert!(
            ["", "n[1-", "n[1-99999999999]", "a[1-9999]b[1-9999]"]
                .iter()
                .all(|it| nodes(it).is_none())
        );
        assert!(
            ["", "0", "2(x)", "2(x99999999999)", "999(x2)"].iter().all(|it| tasks(it).is_none())
        );
    }
}
