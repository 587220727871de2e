use crate::scratch::Scratch;

const CAMPAIGN: &str = "campaign models --out out --bin stampede";

/// Each model is the commands that the mock runs for it.
fn with_models(models: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new(r#". "$model""#);
    models.iter().for_each(|(name, text)| scratch.write(&format!("models/{name}"), text));
    scratch
}

fn column(scratch: &Scratch, key: &str) -> Vec<String> {
    let results = scratch.json("out/results.json");
    let runs = results["runs"].as_array().unwrap();
    runs.iter().map(|run| run[key].as_str().unwrap().to_owned()).collect()
}

#[test]
fn every_ending_is_an_outcome() {
    let scratch = with_models(&[
        ("a.PNML", "solved 5"),
        ("b.net.gz", "stopped time"),
        ("c.lola.zst", "stopped memory"),
        ("d.spec", "stopped unbounded"),
        ("e.bp", "kill -9 $$"),
        ("f.tapn", r#"echo '{"error":"line 3 is bad"}'; exit 2"#),
        ("g.xml", "echo nonsense # <pnml>"),
        ("formulas.xml", "<property-set/>"),
        ("notes.txt", ""),
    ]);
    scratch.perf(&format!("{CAMPAIGN} --workers 1 --repeat 2")).expect(0, &["-j 1 solved 1 of 7"]);
    assert_eq!(
        column(&scratch, "outcome").join(" "),
        "solved solved timeout memory unbounded crashed unreadable crashed"
    );
    assert_eq!(column(&scratch, "detail")[6], "line 3 is bad");
    assert!(scratch.read("out/cactus.svg").contains("models solved, of 7"));
    scratch.perf("compare out/results.json out/results.csv").expect(0, &["regressions: 0"]);
}

#[test]
fn protocols_and_processes_are_models_too() {
    let scratch =
        with_models(&["a.m", "b.pml", "c.aut", "d.lts", "e.fsp"].map(|it| (it, "solved 5")));
    scratch.perf(&format!("{CAMPAIGN} --workers 1 --repeat 2")).expect(0, &["-j 1 solved 5 of 5"]);
}

#[test]
fn a_run_that_outstays_its_limit_is_killed() {
    let scratch = with_models(&[("a.net", "sleep 600")]);
    scratch.perf(&format!("{CAMPAIGN} --time-limit 50ms --grace 0")).expect(0, &[]);
    assert_eq!(column(&scratch, "outcome"), ["killed", "killed"]);
}

#[test]
fn counts_that_depend_on_the_workers_are_flagged() {
    let scratch = with_models(&[("a.net", "solved $workers"), ("b.net", "solved 5")]);
    scratch.perf(CAMPAIGN).expect(1, &["counts differ: a.net"]);
    assert_eq!(scratch.json("out/results.json")["counts_differ"], serde_json::json!(["a.net"]));
    assert_eq!(scratch.read("out/results.csv").matches("\"yes\"").count(), 6);
}

#[test]
fn a_killed_campaign_goes_on() {
    let kills_once = "[ -e done ] || { touch done; kill -9 $PPID; }; solved 6";
    let scratch = with_models(&[("a.net", "solved 5"), ("b.net", kills_once)]);
    assert_eq!(scratch.perf(CAMPAIGN).status, None);
    scratch.perf(CAMPAIGN).expect(0, &["-j 2 solved 2 of 2"]);
    assert_eq!((scratch.lines("calls"), column(&scratch, "model").len()), (13, 12));
}

#[test]
fn only_a_torn_line_is_run_again() {
    let scratch = with_models(&[("a.net", "solved 5")]);
    let campaign = format!("{CAMPAIGN} --repeat 1");
    scratch.perf(&campaign).expect(0, &[]);
    let journal = scratch.read("out/journal.jsonl");
    for (length, runs) in [(0, 2), (20, 2), (journal.len() - 30, 1), (journal.len() - 1, 1)] {
        scratch.write("out/journal.jsonl", &journal[..length]);
        scratch.write("calls", "");
        scratch.perf(&campaign).expect(0, &[]);
        scratch.perf(&campaign).expect(0, &[]);
        assert_eq!((scratch.lines("calls"), scratch.lines("out/results.csv")), (runs, 3));
    }
    scratch.write("out/journal.jsonl", &journal.replacen("origin", "?", 1));
    scratch.perf(&campaign).expect(2, &["journal.jsonl: line 2 is damaged"]);
}

#[test]
fn results_are_never_mixed() {
    let scratch = with_models(&[("a.net", "solved 5")]);
    scratch.perf(CAMPAIGN).expect(0, &[]);
    let journal = scratch.read("out/journal.jsonl");
    scratch.perf(&format!("{CAMPAIGN} --memory 1GiB")).expect(2, &["other limits (memory_mib"]);
    scratch.write("out/journal.jsonl", &journal.replace("\"cpu\":\"", "\"cpu\":\"Other "));
    scratch.perf(CAMPAIGN).expect(2, &["another machine (cpu"]);
    scratch.write("out/journal.jsonl", &journal);
    scratch.write("models/a.net", "solved 6");
    scratch.perf(CAMPAIGN).expect(2, &["on a.net: the file has changed"]);
    scratch.mock("solved 5");
    scratch.perf(CAMPAIGN).expect(2, &["another binary (digest"]);
    assert_eq!(scratch.read("out/journal.jsonl"), journal);
}

#[test]
fn equal_names_stay_apart_when_a_folder_is_added() {
    let scratch = with_models(&[("x/nets/a.net", "solved 5"), ("y/nets/a.net", "solved 6")]);
    let options = "--out out --bin stampede --workers 1 --repeat 1";
    scratch.perf(&format!("campaign models/x/nets {options}")).expect(0, &[]);
    assert_eq!(column(&scratch, "model"), ["a.net"]);
    scratch.perf(&format!("campaign models/y/nets models/y/nets/ {options}")).expect(0, &[]);
    assert_eq!(column(&scratch, "model"), ["x/nets/a.net", "y/nets/a.net"]);
    assert_eq!(scratch.lines("calls"), 2);
}

#[test]
fn a_name_stays_text_everywhere() {
    let scratch = with_models(&[("=<b>\u{1b}[2J.net", "solved 5")]);
    scratch.perf(CAMPAIGN).expect(0, &[r"=<b>\u{1b}[2J.net"]);
    assert!(scratch.read("out/results.csv").contains(r#""'=<b>\u{1b}[2J.net""#));
    assert!(scratch.read("out/scaling.svg").contains(r"=&lt;b&gt;\u{1b}[2J.net"));
}
