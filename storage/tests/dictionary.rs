//! The dictionary against a map.
#![cfg(not(loom))]

use std::collections::BTreeMap;

use stampede_storage::{Budget, Dictionary};

#[test]
fn threads_agree_on_one_id_for_each_key() {
    for hash_bits in [64, 4] {
        let dictionary = &Dictionary::new(hash_bits, &Budget::new(1 << 26)).unwrap();
        let insert = |seed| {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let keys = (0..3000).map(|_| Vec::from_iter((0..rng.u8(..4)).map(|_| rng.u64(..12))));
            Vec::from_iter(keys.map(|key| {
                let value = Vec::from_iter(key.iter().map(|word| !word).chain([7]));
                let id = dictionary.insert(&key, &value).unwrap();
                assert!(
                    dictionary.key(id).words().eq(key.clone())
                        && dictionary.value(id).words().eq(value)
                );
                (key, id)
            }))
        };
        let mut ids = BTreeMap::new();
        std::thread::scope(|scope| {
            for thread in [0, 0, 1, 2].map(|seed| scope.spawn(move || insert(seed))) {
                for (key, id) in thread.join().unwrap() {
                    assert_eq!(*ids.entry(key).or_insert(id), id);
                }
            }
        });
        assert!(ids.iter().all(|(key, &id)| dictionary.find(key) == Some(id)));
        assert_eq!(dictionary.find(&[12]), None);
    }
}

#[test]
fn a_full_dictionary_keeps_what_it_has() {
    let budget = Budget::new(1 << 23);
    let dictionary = Dictionary::new(64, &budget).unwrap();
    let count = (0..).take_while(|&key| dictionary.insert(&[key], &[]).is_ok()).count() as u64;
    assert!(count > 10_000 && budget.peak() <= budget.limit());
    assert!((0..count).all(|key| dictionary.insert(&[key], &[]).is_ok()));
}
