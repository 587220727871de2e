//! What is proven from the structure, against the reachable markings.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::naive::{Kind, PlainNet};
use super::{config, random};
use crate::packed::{Fields, Hints};
use crate::structure::{Fuel, Structure};

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn no_marking_contradicts_a_proof(seed: u64, fuel in prop::sample::select(vec![20, usize::MAX])) {
        let plain = random::net(seed);
        let net = plain.build();
        let structure = Structure::of(&net, &|| false);
        let mut fields = Fields::choose(&structure, Hints::Ignore);
        fields.derive(&structure, 0, &mut Fuel::new(fuel, &|| false));
        let key_places: Vec<_> = fields.list.iter().filter(|it| !it.derived).flat_map(|it| it.places()).collect();
        let mut by_key = BTreeMap::new();
        for marking in plain.reach(300).0.into_keys() {
            for (place, &tokens) in marking.iter().enumerate() {
                prop_assert!(structure.bounds[place].is_none_or(|bound| tokens <= bound));
                prop_assert!(structure.changes[place] || tokens == plain.initial[place]);
            }
            for places in &structure.exclusive {
                prop_assert!(places.iter().map(|place| marking[place.index()]).sum::<u64>() <= 1);
            }
            for (transition, _) in plain.successors(&marking) {
                prop_assert!(structure.live.iter().any(|live| live.index() == transition));
            }
            let key: Vec<_> = key_places.iter().map(|place| marking[place.index()]).collect();
            prop_assert_eq!(by_key.insert(key, marking), None);
        }
    }
}

/// `rings` rings of `stations` places, with `tokens` in each ring.
fn rings(rings: usize, stations: usize, tokens: u64) -> PlainNet {
    let mut net = PlainNet::default();
    for place in 0..rings * stations {
        let next = place / stations * stations + (place + 1) % stations;
        net.initial.push(if place % stations == 0 { tokens } else { 0 });
        net.transitions.push(vec![(Kind::Input, place, 1), (Kind::Output, next, 1)]);
    }
    net
}

#[test]
fn one_token_in_a_long_ring_takes_the_bits_of_its_position() {
    assert_eq!(rings(1, 20_000, 1).build().info().bits_per_state(), 15);
}

#[test]
fn a_busy_lock_does_not_cost_a_process_its_invariant() {
    let (mut plain, lock) = (rings(1, 3000, 1), 3000);
    plain.initial.push(1);
    for (at, arcs) in plain.transitions.iter_mut().enumerate() {
        arcs.push((if at % 2 == 0 { Kind::Input } else { Kind::Output }, lock, 1));
    }
    assert_eq!(plain.build().info().bits_per_state(), 12 + 1);
}

#[test]
fn one_place_of_each_invariant_is_left_out_of_a_wide_state() {
    let net = rings(10, 3, 7).build();
    assert_eq!(net.info().bits_per_state(), 10 * 2 * 3);
    assert!(net.places().all(|place| net.info().bound(place) == Some(7)));
}

#[test]
fn a_net_that_only_loses_tokens_is_proven_bounded() {
    let mut plain = rings(1, 3, 5);
    plain.transitions.push(vec![(Kind::Input, 1, 1)]);
    let net = plain.build();
    assert!(net.places().all(|place| net.info().bound(place) == Some(5)));
}

#[test]
fn a_unit_narrows_places_that_no_invariant_bounds() {
    let mut plain = rings(1, 8, 1);
    plain.transitions.push(vec![(Kind::Input, 0, 1), (Kind::Input, 1, 1), (Kind::Output, 2, 3)]);
    assert_eq!(plain.build().info().bits_per_state(), 9);
    plain.units.push((0..8).collect());
    assert_eq!(plain.build().info().bits_per_state(), 3);
}
