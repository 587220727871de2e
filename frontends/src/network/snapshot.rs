//! The queues and tables in a state of the generated model, and their codes in the user's words.

use std::collections::BTreeMap;

use super::packet::Field;
use super::topology::{Node, Topology};
use crate::murphi::{Murphi, Value};

/// What a switch knows of one rule, as in `library/state.m`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Entry {
    pub(super) is_installed: bool,
    pub(super) adds: u64,
    pub(super) deletes: u64,
    pub(super) is_add_due: bool,
    pub(super) is_delete_due: bool,
}

#[derive(Default)]
pub(super) struct Snapshot {
    /// By node and slot.
    pub(super) queues: Vec<Vec<u64>>,
    /// By switch, and the code of the rule.
    pub(super) tables: Vec<BTreeMap<u64, Entry>>,
    pub(super) requests: Vec<u64>,
}

pub(super) fn number(value: &Value) -> u64 {
    match *value {
        Value::Number(number) => number as u64,
        Value::Truth(truth) => truth.into(),
        _ => 0,
    }
}

fn parts(value: &Value) -> impl Iterator<Item = &Value> {
    let parts = if let Value::Parts(parts) = value { &parts[..] } else { &[] };
    parts.iter().map(|it| &it.1)
}

fn entry(record: &Value) -> Option<(u64, Entry)> {
    let [flow @ (1..), installed, adds, deletes, due_add, due_delete] =
        Vec::from_iter(parts(record).map(number))[..]
    else {
        return None;
    };
    let [is_installed, is_add_due, is_delete_due] =
        [installed, due_add, due_delete].map(|it| it > 0);
    Some((flow, Entry { is_installed, adds, deletes, is_add_due, is_delete_due }))
}

impl Snapshot {
    pub(super) fn of(model: &Murphi, state: &[u64]) -> Self {
        let mut snapshot = Self::default();
        for (name, value) in model.values(state) {
            let each = parts(&value);
            match &*name {
                "net_queue" => {
                    let codes = |it| parts(it).map(number).filter(|&code| code > 0).collect();
                    snapshot.queues = each.map(codes).collect();
                }
                "net_table" => {
                    snapshot.tables =
                        each.map(|it| parts(it).filter_map(entry).collect()).collect();
                }
                "net_request" => snapshot.requests = each.map(number).collect(),
                _ => {}
            }
        }
        snapshot
    }

    /// The code of the rule in a row of a table, which starts with the greatest.
    pub(super) fn rule(&self, switch: Node, row: usize) -> u64 {
        self.tables[switch.0].keys().rev().nth(row).copied().unwrap_or_default()
    }
}

impl Topology {
    /// The fields that have a value.
    fn fields(&self, code: u64) -> impl Iterator<Item = String> {
        self.layout.fields.iter().filter_map(move |Field { name, values, digit }| {
            let at = digit.of(code).checked_sub(1)?;
            Some(format!("{name}={}", values.texts().get(at as usize)?))
        })
    }

    /// Such as `{src=c1, ssh=true, visited=s1+s2}`.
    pub(super) fn packet_text(&self, code: u64) -> String {
        let path = self.layout.path.iter().filter(|it| it.1.of(code) != 0).map(|(name, digit)| {
            let passed = self.switches().filter(|it| digit.of(code) >> it.0 & 1 == 1);
            format!("{name}={}", Vec::from_iter(passed.map(|it| self.name(it))).join("+"))
        });
        format!("{{{}}}", Vec::from_iter(self.fields(code).chain(path)).join(", "))
    }

    /// Such as `[5: ssh=true, from port 1 -> drop]`.
    pub(super) fn rule_text(&self, code: u64) -> String {
        let layout = &self.layout;
        let port =
            Some(layout.port.of(code)).filter(|&it| it > 0).map(|it| format!("from port {it}"));
        let pattern = Vec::from_iter(self.fields(code).chain(port)).join(", ");
        let pattern = if pattern.is_empty() { "anything" } else { &pattern };
        let action = match layout.action.of(code).saturating_sub(1) {
            0 => "drop".to_owned(),
            port if port <= self.ports() as u64 => format!("port {port}"),
            _ => "flood".to_owned(),
        };
        format!("[{}: {pattern} -> {action}]", layout.priority.of(code))
    }
}
