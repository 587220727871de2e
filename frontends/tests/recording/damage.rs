//! Files that are cut off or mangled.

use fastrand::Rng;
use stampede_frontends::recording::Form;

use crate::random::{self, FORMS, Rows, pick};
use crate::support::{Ask, Chunks};

/// Calls `check` with each start of random files that is past the header, and the whole file's steps.
fn for_each_cut(form: Form, check: impl Fn(Ask<'_>, &str, &[String])) {
    for seed in 0..25 {
        let random = &mut Rng::with_seed(seed);
        let (rows, ask) = (Rows::new(random, 6), random::ask(random));
        let text = rows.written(form, random);
        let is_past_header = |&end: &usize| {
            text.is_char_boundary(end)
                && ask.try_read(&text.as_bytes()[..end]).is_ok_and(|it| !it.steps.is_empty())
        };
        let first = (0..text.len()).find(is_past_header).unwrap_or(text.len());
        for end in (first..text.len()).filter(|&end| text.is_char_boundary(end)) {
            check(ask, &text[..end], &rows.steps(ask));
        }
    }
}

#[test]
fn a_waveform_that_is_cut_anywhere_gives_the_start_of_the_run() {
    for_each_cut(Form::Vcd, |ask, text, steps| {
        let run = ask.read(text);
        assert_eq!(run.warnings.len(), usize::from(!text.ends_with('\n')), "{text}");
        // After a whole change, a cut cannot be told from a missing line end.
        let is_taken_whole = run.warnings.iter().any(|it| it.contains("no line end"));
        let certain = run.steps.len().saturating_sub(is_taken_whole.into());
        assert!(steps.starts_with(&run.steps[..certain]), "{run:?} of\n{text}");
        let whole_lines = ask.read(&text[..=text.rfind('\n').unwrap()]);
        assert!(run.steps.starts_with(&whole_lines.steps), "{run:?} of\n{text}");
    });
}

#[test]
fn json_that_is_cut_anywhere_gives_the_start_of_the_run() {
    for_each_cut(Form::JsonLines, |ask, text, steps| {
        let run = ask.read(text);
        assert!(steps.starts_with(&run.steps), "{run:?} of\n{text}");
        assert!(text.trim_end().ends_with(['}', ']']) || !run.warnings.is_empty(), "{text}");
    });
}

#[test]
fn a_table_that_is_cut_anywhere_differs_at_most_in_its_last_row() {
    for_each_cut(Form::Csv, |ask, text, steps| match ask.try_read(text.as_bytes()) {
        Ok(run) => {
            let certain = run.steps.len().saturating_sub((!text.ends_with('\n')).into());
            assert!(steps.starts_with(&run.steps[..certain]), "{run:?} of\n{text}");
        }
        Err(error) => {
            assert!(error.line() >= Some(text.lines().count() as u64 - 1), "{error} in\n{text}")
        }
    });
}

#[test]
fn mangled_files_are_read_alike_in_any_pieces_or_refused_at_a_line_of_theirs() {
    for seed in 0..6000 {
        let random = &mut Rng::with_seed(seed);
        let (form, ask) = (pick(random, &FORMS), random::ask(random));
        let mut bytes = Rows::new(random, 5).written(form, random).into_bytes();
        for _ in 0..random.usize(1..5) {
            let at = random.usize(..bytes.len());
            let any = random.u8(..);
            let byte =
                pick(random, &[any, b'"', b'\n', b' ', b',', b'[', b'{', b'}', b'\\', b'#', b'$']);
            match random.u8(..3) {
                0 => bytes[at] = byte,
                1 => bytes.insert(at, byte),
                _ => drop(bytes.remove(at)),
            }
        }
        let whole = ask.try_read(&bytes[..]);
        if let Err(error) = &whole {
            let lines = 1 + bytes.iter().filter(|it| b"\r\n".contains(it)).count() as u64;
            assert!(
                error.line() <= Some(lines) && !error.cause().is_empty(),
                "seed {seed}: {error}"
            );
        }
        // How much has arrived decides only which JSON keys are known at the start.
        if form != Form::JsonLines {
            let in_pieces = ask.try_read(Chunks(&bytes, random.fork()));
            assert_eq!(whole.map(|it| it.steps), in_pieces.map(|it| it.steps), "seed {seed}");
        }
    }
}
