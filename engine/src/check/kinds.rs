//! Shares the time between the questions about markings and those about runs.

use std::ops::ControlFlow;
use std::time::Instant;

use super::{Answer, Check, Verdict};
use crate::property::Question;
use crate::system::System;
use crate::{Net, Property, Search, SearchError, Stop};

impl Search {
    /// Those about markings come first, with their share of the time, and get what the others leave.
    pub(super) fn check_both_kinds(
        &self,
        system: Option<&System>,
        net: &Net,
        properties: &[Property],
        mut on_answer: impl FnMut(usize, &Answer) -> ControlFlow<()> + Send,
    ) -> Result<Check, SearchError> {
        let (started, mut is_dismissed) = (Instant::now(), false);
        let check_safety = |search: &Self,
                            properties: &[Property],
                            on_answer: &mut (
                                     dyn FnMut(usize, &Answer) -> ControlFlow<()> + Send
                                 )| match system {
            Some(system) => search.check_safety_of_system(system, net, properties),
            None => search.check_safety(net, properties, on_answer),
        };
        let (mut safety, mut about_runs, mut temporal) = (Vec::new(), Vec::new(), Vec::new());
        for (index, Property(question)) in properties.iter().enumerate() {
            match question {
                Question::Temporal(own) => _ = (about_runs.push(index), temporal.push(&**own)),
                _ => safety.push(index),
            }
        }
        if temporal.is_empty() {
            return check_safety(self, properties, &mut on_answer);
        }
        let mut whole =
            Check::new(vec![Answer::default(); properties.len()], None, started.elapsed());
        let mut stops = [None; 2];
        let share = safety.len() as f64 / properties.len() as f64;
        for (turn, (is_temporal, share)) in
            [(false, share), (true, 1.0), (false, 1.0)].into_iter().enumerate()
        {
            let indexes = if is_temporal { &about_runs } else { &safety };
            let is_left =
                is_temporal && self.keeping.follows() || self.keeping.breaks_off_at(stops[0]);
            if indexes.is_empty() || is_dismissed || is_left {
                continue;
            }
            let left =
                self.time_limit.map(|limit| limit.saturating_sub(started.elapsed()).mul_f64(share));
            let search = left.into_iter().fold(self.clone(), Self::time_limit);
            let mut listener = |at: usize, answer: &Answer| {
                let flow = on_answer(indexes[at], answer);
                is_dismissed |= flow.is_break();
                flow
            };
            let check = match is_temporal {
                true => search.alone().check_temporal(system, net, &temporal, listener)?,
                false => check_safety(
                    &search,
                    &Vec::from_iter(indexes.iter().map(|&it| properties[it].clone())),
                    &mut listener,
                )?,
            };
            (stops[usize::from(is_temporal)], whole.estimate) =
                (check.stopped, check.estimate.or(whole.estimate));
            for (&index, answer) in indexes.iter().zip(check.answers) {
                if turn < 2 || answer.technique.is_some() {
                    whole.answers[index] = answer;
                }
            }
            // A checkpoint belongs to the whole list.
            let may_go_on = stops[0] == Some(Stop::Time)
                && self.keeping.checkpoint.is_none()
                && self.keeping.resume.is_none()
                && self.keeping.cluster.is_none();
            safety.retain(|&it| may_go_on && whole.answers[it].technique.is_none());
        }
        let is_open = whole.answers.iter().any(|it| it.verdict == Verdict::Unknown);
        let stopped =
            stops[0].or(stops[1]).or((is_dismissed && is_open).then_some(Stop::Interrupted));
        Ok(Check { stopped, elapsed: started.elapsed(), ..whole })
    }
}
