//! The sizes that make a network finite.

use std::ops::Index;

/// A constant that the topology or the command line may set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Limit {
    /// In the queue of one node.
    Packets,
    /// Installed on one switch or on their way to it.
    Rules,
    /// Awaiting the controller's answer. Further misses wait.
    Requests,
    /// Without the abstraction: the packets of the clients' traffic, in all.
    Sends,
    /// Without the abstraction: of one command, on their way to one switch.
    Copies,
}

impl Limit {
    pub(super) const ALL: [Self; 5] =
        [Self::Packets, Self::Rules, Self::Requests, Self::Sends, Self::Copies];
    const MOST: i64 = 250;

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Packets => "MAX_PACKETS",
            Self::Rules => "MAX_RULES",
            Self::Requests => "MAX_REQUESTS",
            Self::Sends => "MAX_SENDS",
            Self::Copies => "MAX_COPIES",
        }
    }

    fn by_default(self) -> u8 {
        match self {
            Self::Packets | Self::Rules => 12,
            Self::Requests => 1,
            Self::Sends => 3,
            Self::Copies => 6,
        }
    }
}

/// A value for each [`Limit`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits([u8; Limit::ALL.len()]);

impl Default for Limits {
    fn default() -> Self {
        Self(Limit::ALL.map(Limit::by_default))
    }
}

impl Limits {
    /// `value` is `None` if the user's was no whole number.
    pub(super) fn set(&mut self, limit: Limit, value: Option<i64>) -> Result<(), String> {
        let value = value.filter(|it| (1..=Limit::MOST).contains(it)).ok_or_else(|| {
            format!("{} must be a whole number from 1 to {}", limit.name(), Limit::MOST)
        })?;
        self.0[limit as usize] = value as u8;
        Ok(())
    }

    /// With so many packets sent, and room for the copies that they bring.
    pub(super) fn with_sends(mut self, sends: u8) -> Self {
        self.0[Limit::Sends as usize] = sends;
        for limit in [Limit::Packets, Limit::Copies] {
            self.0[limit as usize] = self[limit].saturating_add(sends);
        }
        self
    }
}

impl Index<Limit> for Limits {
    type Output = u8;

    fn index(&self, limit: Limit) -> &u8 {
        &self.0[limit as usize]
    }
}
