use stampede_engine::guarded::Ruling;
use stampede_engine::temporal::Strength;
use stampede_engine::{Search, Verdict};
use stampede_frontends::promela::story::Story;
use stampede_frontends::promela::{Ask, Promela, Purpose, Translation};
use stampede_frontends::{Format, ReadError, Reader};

/// `PROMELA_CASES` makes a longer run.
pub fn cases(usual: u64) -> u64 {
    std::env::var("PROMELA_CASES").map_or(usual, |it| it.parse().unwrap())
}

pub fn try_read(text: &str) -> Result<Promela, ReadError> {
    let draft = Reader::new().format(Format::Promela).read_draft(text.as_bytes(), "model.pml")?;
    Ok(draft.finish()?.promela().unwrap().clone())
}

#[track_caller]
pub fn read(text: &str) -> Promela {
    try_read(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn search() -> Search {
    Search::new().workers(1).memory_limit(256 << 20)
}

pub fn count(model: &Promela, purpose: Purpose) -> u64 {
    let (found, remarks) =
        search().explore_guarded(&model.translate(&[], purpose).unwrap().inquiry).unwrap();
    if remarks.lacks_room.is_some() {
        count(&model.roomier().unwrap(), purpose)
    } else {
        found.states()
    }
}

pub struct Decided {
    pub verdict: Verdict,
    /// The plain model has made it.
    pub story: Option<Story>,
    /// With unbounded channels, up to where they were counted.
    pub level: u32,
}

fn translate(model: &Promela, ask: &Ask, purpose: Purpose, is_fair: bool) -> Translation {
    let mut translation = model.translate(&[ask], purpose).unwrap();
    if is_fair {
        translation.inquiry.fairness.demand_steps(Strength::Weak, 0..model.processes() as u32);
    }
    translation
}

/// With `is_fair`, under weak fairness of all processes.
pub fn decide(model: &Promela, ask: &Ask, purpose: Purpose, is_fair: bool) -> Decided {
    let translation = translate(model, ask, purpose, is_fair);
    let (inquiry, claims) = (&translation.inquiry, translation.claims());
    let (Ruling { verdict, proof, .. }, level, lacks_room) = if model.is_unbounded() {
        let found = search().cover_guarded(inquiry, &claims[0]).unwrap();
        (found.ruling, found.level, found.lacks_room)
    } else {
        let mut found = search().check_guarded(inquiry, &claims, &mut |_| ()).unwrap();
        (found.rulings.remove(0), 0, found.lacks_room)
    };
    if lacks_room.is_some() {
        return decide(&model.roomier().unwrap(), ask, purpose, is_fair);
    }
    let saved = proof.map(|it| translation.saved(&it.run, &it.course));
    let story =
        saved.map(|it| translate(model, ask, Purpose::Telling, is_fair).confirm(it).unwrap());
    Decided { verdict, story, level }
}

/// The same with and without reductions. The story is of the reduced search.
#[track_caller]
pub fn check(text: &str, property: &str) -> Decided {
    let mut model = read(text);
    let ask = model.ask(property, "-p").unwrap();
    let [plain, reduced] =
        [Purpose::Plain, Purpose::Reduced].map(|it| decide(&model, &ask, it, false));
    assert_eq!(plain.verdict, reduced.verdict, "{property}\n{text}");
    reduced
}
