use crate::scratch::Scratch;

const SPEED: &str = "promela models --bin stampede --repeat 1 --least-states 5";
const RANDOM: &str = "promela-random --bin stampede --keep kept --seed 7 --cases";
const SEVEN_STATES: &str = "echo 'depth reached 3, errors: 0'; echo ' 7 states, stored'";

/// Says that everything holds, also the model's own claims, in 7 states.
const ALL_HOLDS: &str = r#"
printf '{"states":7,"results":['
for name in progress acceptance $(awk '/^(ltl|never) /{print $2}' "$model"); do
  printf '{"property":"%s","kind":"temporal","verdict":"holds"},' $name
done
echo '{"property":"never deadlock","kind":"deadlock","verdict":"holds"}]}'
"#;

fn with_spin(stampede: &str, verifier: &str) -> Scratch {
    let scratch = Scratch::new(stampede);
    scratch.script("spin", "");
    scratch.script("verifier", verifier);
    let verifier = scratch.path("verifier");
    scratch.script("cc", &format!("[ $1 = --version ] || ln -s {verifier:?} pan"));
    scratch
}

#[test]
fn large_models_are_timed_with_the_depth_that_spin_needs() {
    let deep = "case $* in *-m10016) echo 'max search depth too small';; *-m40016|*-m19) ;; \
                *) exit 9;; esac";
    let scratch = with_spin(r#". "$model""#, &format!("{deep}; {SEVEN_STATES}"));
    scratch.write("models/small.pml", "solved 4");
    scratch.write("models/large.pml", "solved 7");
    scratch.write("models/odd.pml", r#"echo '{"error":"no c_code"}'; exit 2"#);
    let expected = ["large, 7 states", "odd is skipped", "faster peer takes", "mean of 1;"];
    scratch.perf(SPEED).expect(0, &expected);
    scratch.write("models/large.pml", "solved 8");
    scratch.perf(SPEED).expect(2, &["the counts differ"]);
}

#[test]
fn a_skipped_program_is_replaced() {
    let first_is_deep = r#"mkdir "$(readlink "$0").ran" && echo 'max search depth too small'"#;
    let scratch = with_spin(ALL_HOLDS, &format!("{first_is_deep}; {SEVEN_STATES}"));
    let expected =
        ["1 skipped: SPIN reaches", "12 state counts", "claims", "12 programs compared, 0"];
    scratch.perf(&format!("{RANDOM} 12")).expect(0, &expected);
    assert!(!scratch.path("kept").exists());
    with_spin(ALL_HOLDS, "exit 1").perf(&format!("{RANDOM} 1")).expect(2, &["in a row"]);
}

#[test]
fn a_disagreement_is_listed_and_kept() {
    let error = |when, what| format!("case \"$*\" in {when}) echo 'pan:1: {what}';; esac; ");
    for (stampede, verifier, complaint) in [
        (
            ALL_HOLDS,
            error("*", "assertion violated"),
            "check: verdict: holds, but SPIN has violated",
        ),
        (ALL_HOLDS, error("*00", "invalid end state"), "verdict: holds, but SPIN has deadlock"),
        (ALL_HOLDS, error("*-f*", "acceptance cycle"), "--weak-fair all: formula"),
        (ALL_HOLDS, "echo ' 8 states, stored'; ".to_owned(), "states: 7, but SPIN has 8"),
        ("exit 101", String::new(), "check --no-reduction: exit status: 101"),
    ] {
        let scratch = with_spin(stampede, &(verifier + SEVEN_STATES));
        scratch.perf(&format!("{RANDOM} 12")).expect(1, &[complaint, "disagrees: kept/"]);
        assert!(scratch.path("kept").read_dir().unwrap().next().is_some());
    }
}
