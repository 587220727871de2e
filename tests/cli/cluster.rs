//! Clusters of real processes, on loopback.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, assert_has, countdowns, pnml, toggles, wait_until};

/// Below the ports that the system hands out, which other tests' connections might take meanwhile.
/// The next is free too.
fn free_port() -> u32 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = || 21_000 + (std::process::id() % 9 * 1000 + TAKEN.fetch_add(2, Relaxed)) % 9000;
    let is_free = |port: u32| TcpListener::bind(format!("127.0.0.1:{port}")).is_ok();
    std::iter::repeat_with(next).find(|&it| is_free(it) && is_free(it + 1)).unwrap()
}

/// Writes `hosts.txt`.
fn list_hosts(scratch: &Scratch, count: usize) -> Vec<String> {
    let hosts = Vec::from_iter((0..count).map(|_| format!("127.0.0.1:{}", free_port())));
    scratch.write("hosts.txt", &hosts.join("\n"));
    hosts
}

/// It does not outlive a test that fails.
struct Process(Option<Child>);

impl Process {
    fn of(command: &mut Command) -> Self {
        Self(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    fn start(scratch: &Scratch, words: &str, index: usize) -> Self {
        Self::of(&mut scratch.command(&format!("{words} --hosts hosts.txt --host-index {index}")))
    }

    fn end(mut self) -> Ran {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|it| drop((it.kill(), it.wait())));
    }
}

fn start(scratch: &Scratch, commands: &[&str]) -> Vec<Process> {
    list_hosts(scratch, commands.len());
    commands
        .iter()
        .enumerate()
        .map(|(index, words)| Process::start(scratch, words, index))
        .collect()
}

/// All end with the same status, and none panics.
#[track_caller]
fn end(processes: Vec<Process>) -> Vec<Ran> {
    let all = Vec::from_iter(processes.into_iter().map(Process::end));
    assert!(
        all.iter().all(|it| it.status == all[0].status && !it.stderr.contains("panicked")),
        "{all:#?}"
    );
    all
}

/// Only process 0 prints.
#[track_caller]
fn run(scratch: &Scratch, processes: usize, words: &str) -> Ran {
    let mut all = end(start(scratch, &vec![words; processes]));
    assert!(all[1..].iter().all(|it| it.stdout.is_empty() && it.stderr.is_empty()), "{all:#?}");
    all.swap_remove(0)
}

fn with_example(name: &str) -> (Scratch, &str) {
    let (scratch, file) = (Scratch::with(""), name.rsplit('/').next().unwrap());
    std::fs::copy(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name),
        scratch.0.path().join(file),
    )
    .unwrap();
    (scratch, file)
}

fn counts(report: &Value) -> Value {
    let keys = [
        "complete",
        "states",
        "transitions",
        "deadlocks",
        "depth",
        "max_tokens_in_place",
        "max_tokens_in_marking",
    ];
    Value::from_iter(keys.map(|key| (key, report[key].clone())))
}

#[track_caller]
fn assert_counts_agree(scratch: &Scratch, words: &str) {
    let alone = scratch.run(&format!("explore {words} --json")).json(0);
    for processes in [2, 3] {
        let found =
            run(scratch, processes, &format!("explore {words} --json -j {}", 4 - processes))
                .json(0);
        assert_eq!(
            (counts(&found), &found["cluster"]["processes"]),
            (counts(&alone), &json!(processes)),
            "{words}"
        );
        assert!(found["cluster"]["bytes_sent"].as_u64() > Some(0));
    }
}

/// Also in the lengths of their traces. The first is replayed.
#[track_caller]
fn assert_verdicts_agree(scratch: &Scratch, model: &str, options: &str, status: i32) {
    let answers = |report: Value| {
        let answer = |it: &Value| {
            json!([
                it["property"],
                it["verdict"],
                it["value"],
                it["trace"]["steps"].as_array().filter(|_| it["kind"] != "temporal").map(Vec::len)
            ])
        };
        Vec::from_iter(report["results"].as_array().unwrap().iter().map(answer))
    };
    let alone = answers(scratch.run(&format!("check {model} {options} --json")).json(status));
    for processes in [2, 3] {
        let found = run(
            scratch,
            processes,
            &format!("check {model} {options} --json --trace run{processes}.json"),
        );
        assert_eq!(answers(found.json(status)), alone, "{model} {options}");
        if status == 1 {
            scratch.run(&format!("replay {model} run{processes}.json")).text(0);
        }
    }
}

#[test]
fn a_net_has_the_counts_and_verdicts_of_one_process() {
    let scratch = Scratch::with(countdowns(5, 9));
    assert_counts_agree(&scratch, "model.pnml");
    assert_counts_agree(&scratch, "model.pnml --fingerprints");
    scratch.write("all.txt", "never (left0 == 2 && left3 == 1)\nnever deadlock\nbound(left1 - left2)\nalways (left0 <= 9)\nAG EF (left0 == 0)");
    assert_verdicts_agree(&scratch, "model.pnml", "--properties all.txt --shortest", 1);
    let (scratch, file) = with_example("kanban.pnml");
    assert_verdicts_agree(&scratch, file, "", 0);
}

#[test]
fn the_layout_is_widened_together() {
    // The last rule never fires, but keeps the structure from bounding the places.
    let rules = [
        "split: a on -> off 3*b",
        "back: off -> on",
        "again: b -> 3*c",
        "spill: 2*c -> 5*d",
        "trap: 2*on -> 2*on a b",
    ];
    let scratch = Scratch::with(pnml("a=6 on=1 off b c d", &rules));
    assert_counts_agree(&scratch, "model.pnml");
    assert_verdicts_agree(&scratch, "model.pnml", "-p never(d>130) -p bound(d) --shortest", 1);
    let (scratch, file) = with_example("mailbox.pnml");
    let found = run(&scratch, 2, &format!("explore {file} --json")).json(3);
    assert!(found["stopped"] == "unbounded" && found["pump"]["place"] == "mailbox", "{found}");
}

#[test]
fn a_murphi_model_has_the_counts_and_verdicts_of_one_process() {
    let (scratch, file) = with_example("murphi/filter-lock.m");
    let model = format!("{file} -D THREADS=4");
    assert_counts_agree(&scratch, &model);
    assert_counts_agree(&scratch, &format!("{model} --no-reduction"));
    assert_verdicts_agree(&scratch, &model, "", 0);
    scratch.write("m.m", "type T: scalarset(3); var n: array [T] of 0..9; startstate for t: T do n[t] := 0 end end;
        ruleset t: T do rule \"up\" n[t] := n[t] + 1 end end; invariant \"low\" exists t: T do n[t] < 7 end; cover \"one\" forall t: T do n[t] = 1 end;");
    assert_verdicts_agree(&scratch, "m.m", "", 1);
}

#[test]
fn a_promela_model_has_the_counts_and_verdicts_of_one_process() {
    let (scratch, file) = with_example("promela/alternating-bit.pml");
    assert_counts_agree(&scratch, file);
    assert_counts_agree(&scratch, &format!("{file} --no-reduction"));
    assert_verdicts_agree(&scratch, file, "", 0);
    assert_verdicts_agree(&scratch, &format!("{file} -D FAULTY"), "--shortest", 1);
    // One process finds that a state needs more room, and all start again.
    scratch.write("m.pml", "proctype P() { end: false } init { short n; do :: n < 3000 -> n++ :: else -> break od; for (n : 1 .. 9) { run P() } }");
    assert_counts_agree(&scratch, "m.pml");
    // Here only process 0 finds that, in a temporal search.
    scratch.write("m.pml", "byte n; bool done; proctype P() { done } init { do :: n < 4 -> run P(); n++ :: n == 4 -> break od; done = true } ltl live { <> done }");
    assert_verdicts_agree(&scratch, "m.pml", "--processes 2 -p live -p always(deadlock->n==4)", 0);
}

#[test]
fn programs_processes_and_counter_systems_do_too() {
    let (scratch, file) = with_example("lock-faulty.bp");
    assert_counts_agree(&scratch, &format!("{file} --threads 4"));
    assert_counts_agree(&scratch, &format!("{file} --threads 3 --no-reduction"));
    assert_verdicts_agree(&scratch, &format!("{file} --threads 2"), "", 0);
    assert_verdicts_agree(&scratch, &format!("{file} --threads 4"), "--shortest", 1);
    assert!(
        end(start(&scratch, &[&*format!("check {file}"); 2]))[0].stderr.contains("--threads N")
    );
    // Its stacks are deeper than any thread's first frame.
    scratch.write("deep.bp", "decl g; void f() begin g := !g; end void h() begin decl x; x := g; f(); assert(x != g); end void main() begin h(); h(); end");
    assert_counts_agree(&scratch, "deep.bp --copies 2 --no-reduction");
    assert_verdicts_agree(&scratch, "deep.bp --copies 2", "--shortest", 1);
    // One process finds the violation while another finds the stack too deep.
    scratch.write(
        "both.bp",
        "decl g := 0, h := 0; void f() begin decl x; x := g; g := !x; h := g; g := h; h := !g; end
        void main() begin g := 1; if * then f(); h := 0; else assert(!g); fi end",
    );
    assert_verdicts_agree(&scratch, "both.bp --threads 2", "--shortest", 1);
    let (scratch, file) = with_example("link.lts");
    assert_counts_agree(&scratch, file);
    scratch.write("m.spec", "vars a b c rules a >= 1 -> a' = a - 1, b' = b + 1; b >= 2 -> c' = c + b, b' = 0; init a = 9, b = 0, c = 0 target c >= 8");
    assert_counts_agree(&scratch, "m.spec");
    assert_verdicts_agree(
        &scratch,
        "m.spec",
        "-p never(c>=8) -p bound(b+b+c) -p always(c!=1) --shortest",
        1,
    );
}

#[test]
fn a_malformed_hosts_file_or_index_is_refused() {
    let scratch = Scratch::with(toggles(3));
    let all = [
        ("a:1\nb", 0, "hosts.txt:2: \"b\" has no port"),
        ("a:1\n\nb:70000", 0, "hosts.txt:3: \"b:70000\" has no port from 1"),
        ("a:1 b:2", 0, "has several parts"),
        ("::1:2101", 0, "goes in brackets"),
        ("[::1]", 0, "has no port"),
        ("0.0.0.0:2101", 0, "stands for every address"),
        ("a:1\nA:01", 0, "is also on line 1"),
        ("# none", 0, "there is no host"),
        ("a:1\nb:1", 2, "--host-index is 2, but its hosts are numbered from 0 to 1"),
    ];
    for (text, index, message) in all {
        scratch.write("hosts.txt", text);
        let ran = Process::start(&scratch, "explore model.pnml", index).end();
        assert!(ran.text(2).is_empty() && ran.stderr.contains(message), "{ran:?}");
    }
    for options in [
        "--hosts hosts.txt",
        "--host-index 0",
        "--slurm --spill .",
        "--slurm --cache 1MB",
        "--slurm --graph g.dot",
        "--host-timeout 1s",
    ] {
        assert!(
            scratch.explore(options, 2)["error"].as_str().unwrap().contains("Usage"),
            "{options}"
        );
    }
}

#[test]
fn a_hosts_file_may_be_saved_in_any_way() {
    let scratch = Scratch::with(toggles(3));
    let text = format!(
        "\u{feff}# two\r\n\r\n  LocalHost:{} # first\r\n\"127.0.0.1:{}\",\r\n,\r\n",
        free_port(),
        free_port()
    );
    std::fs::write(
        scratch.0.path().join("hosts.txt"),
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
    )
    .unwrap();
    let all =
        end([0, 1].map(|it| Process::start(&scratch, "explore model.pnml --json", it)).into());
    assert_has(&all[0].json(0), json!({"states": 8}));
}

#[test]
fn a_port_in_use_or_a_process_that_never_comes_is_named() {
    let scratch = Scratch::with(toggles(3));
    let hosts = list_hosts(&scratch, 2);
    let alone = |index| {
        Process::start(&scratch, "explore model.pnml --json --host-timeout 1s", index).end().json(2)
            ["error"]
            .to_string()
    };
    assert!(alone(0).contains(&format!("process 1 ({}) has not come within 1s", hosts[1])));
    assert!(alone(1).contains("has not come within 1s: Connection refused"));
    let _other_program = TcpListener::bind(&hosts[0]).unwrap();
    assert!(alone(0).contains("cannot listen there") && alone(1).contains("does not answer"));
}

#[test]
fn a_stray_client_does_no_harm() {
    let scratch = Scratch::with(toggles(5));
    let hosts = list_hosts(&scratch, 2);
    let first = Process::start(&scratch, "explore model.pnml --json", 0);
    wait_until(|| TcpStream::connect(&hosts[0]).is_ok());
    let mut strays = [&b""[..], b"GET / HTTP/1.1\r\n\r\n", b"\0\0\0\0\0\0\0\x01", b"stampede-cl"]
        .map(|it| (TcpStream::connect(&hosts[0]).unwrap(), it));
    strays.iter_mut().for_each(|(socket, bytes)| socket.write_all(bytes).unwrap());
    // It listens on its own address alone.
    #[cfg(target_os = "linux")]
    assert!(TcpListener::bind(hosts[0].replace("0.0.1", "0.0.2")).is_ok());
    let all = end(vec![first, Process::start(&scratch, "explore model.pnml --json", 1)]);
    assert_has(&all[0].json(0), json!({"states": 32}));
}

#[test]
fn processes_that_differ_are_told_how() {
    let scratch = Scratch::with(toggles(3));
    [
        ("other.pnml", toggles(4)),
        ("one.txt", "never on0".to_owned()),
        ("two.txt", "never on1".to_owned()),
    ]
    .iter()
    .for_each(|it| scratch.write(it.0, &it.1));
    scratch.write("m.pml", "byte x; init { x = N }");
    let all = [
        (["explore model.pnml", "explore other.pnml"], "has another model than process 0"),
        (["check model.pnml", "check other.pnml"], "has another model than process 0"),
        (["explore m.pml -D N=1", "explore m.pml -D N=2"], "has another model than process 0"),
        (
            ["check model.pnml --properties one.txt", "check model.pnml --properties two.txt"],
            "has other properties than",
        ),
        (
            ["explore model.pnml", "check model.pnml --no-reduction"],
            "was started for `check --no-reduction`, and process 0",
        ),
        (["explore model.pnml", "explore missing.pnml"], "missing.pnml: cannot open the file"),
    ];
    for ([usual, odd], message) in all {
        for ran in end(start(&scratch, &[usual, usual, odd])) {
            assert!(ran.text(2).is_empty() && ran.stderr.contains(message), "{odd}: {ran:?}");
        }
    }
    let hosts = list_hosts(&scratch, 3);
    scratch.write("fewer.txt", &hosts[..2].join("\n"));
    let odd =
        Process::of(&mut scratch.command("explore model.pnml --hosts fewer.txt --host-index 1"));
    assert!(
        end(vec![Process::start(&scratch, "explore model.pnml", 0), odd])
            .iter()
            .all(|it| it.stderr.contains("another list of hosts"))
    );
}

#[test]
fn another_version_is_named() {
    use std::io::Read;
    let scratch = Scratch::with(toggles(3));
    let other = TcpListener::bind(&list_hosts(&scratch, 2)[0]).unwrap();
    let (own, mut greeting) = (Process::start(&scratch, "explore model.pnml", 1), [0; 80]);
    let (mut socket, _) = other.accept().unwrap();
    socket.read_exact(&mut greeting).unwrap();
    socket
        .write_all(
            &[&greeting[..16], &[0; 8], &greeting[24..32], format!("{:48}", "99.1.0").as_bytes()]
                .concat(),
        )
        .unwrap();
    let ran = own.end();
    assert!(ran.text(2).is_empty() && ran.stderr.contains("has version 99.1.0"), "{ran:?}");
}

const LONG: &str = "model.pnml --json -j 1 --checkpoint saved --checkpoint-every 20ms";

/// Of a search whose checkpoint has some states.
fn wait_for_parts(scratch: &Scratch) {
    let has_states = |it: std::fs::DirEntry| it.metadata().is_ok_and(|it| it.len() > 20_000);
    wait_until(|| {
        scratch.0.path().join("saved.parts").read_dir().is_ok_and(|it| it.flatten().any(has_states))
    });
}

#[test]
fn if_a_process_is_killed_the_others_stop_and_the_checkpoint_resumes() {
    for (victim, resumers) in [(2, 2), (0, 1)] {
        let scratch = Scratch::with(toggles(21));
        let mut processes = start(&scratch, &[&*format!("explore {LONG}"); 3]);
        wait_for_parts(&scratch);
        drop(processes.remove(victim));
        let all = end(processes);
        assert!(
            all.iter().all(|it| (it.text(3).to_owned() + &it.stderr)
                .contains(&format!("process {victim} ("))
                || victim > 0 && it.stdout.is_empty()),
            "{all:#?}"
        );
        if victim > 0 {
            assert_has(&all[0].json(3), json!({"complete": false, "stopped": "interrupted"}));
        }
        let resume = "explore model.pnml --json --resume saved";
        let found =
            if resumers > 1 { run(&scratch, resumers, resume) } else { scratch.run(resume) }
                .json(0);
        assert_has(
            &found,
            json!({"complete": true, "states": 1 << 21, "transitions": 21 << 21, "depth": 21}),
        );
    }
}

#[test]
#[cfg(unix)]
fn a_silent_or_interrupted_process_leaves_no_verdict() {
    for (name, reason) in [("STOP", "has been silent for 3s"), ("TERM", "was interrupted")] {
        let scratch = Scratch::with(toggles(40));
        let mut processes = start(
            &scratch,
            &[&*format!("check {LONG} --host-timeout 3s -p never(deadlock) -p G(F(on0+off0==1))");
                3],
        );
        wait_for_parts(&scratch);
        crate::support::signal(processes[1].0.as_ref().unwrap(), name);
        let _stopped = (name == "STOP").then(|| processes.remove(1));
        let results = &end(processes)[0].json(3)["results"];
        assert_eq!(results[1]["verdict"], "unknown");
        let found = &results[0];
        let text = found["reason"].as_str().unwrap();
        assert!(
            found["verdict"] == "unknown" && text.starts_with("process 1") && text.contains(reason),
            "{found}"
        );
    }
}

#[test]
fn if_a_process_runs_out_of_memory_all_stop_and_the_checkpoint_resumes() {
    let scratch = Scratch::with(toggles(22));
    let all_on = Vec::from_iter((0..22).map(|it| format!("on{it}"))).join("+");
    let check = format!("check {LONG} -p never({all_on}>20)");
    let found = end(start(&scratch, &[&check, &format!("{check} --memory 52MiB")]))[0].json(3);
    assert_has(&found, json!({"complete": false, "stopped": "memory"}));
    assert!(
        found["results"][0]["reason"].as_str().unwrap().ends_with("has run out of memory"),
        "{found}"
    );
    let resume = check
        .replace("--checkpoint saved --checkpoint-every 20ms", "--resume saved --trace run.json");
    assert_eq!(
        run(&scratch, 3, &resume).json(1)["results"][0]["trace"]["steps"].as_array().unwrap().len(),
        21
    );
    scratch.run("replay model.pnml run.json").text(0);
}

#[test]
fn a_checkpoint_that_lacks_a_part_is_refused() {
    let scratch = Scratch::with(toggles(40));
    assert_has(
        &run(&scratch, 2, "explore model.pnml --json --checkpoint saved --time-limit 1s").json(3),
        json!({"stopped": "time"}),
    );
    let parts = Vec::from_iter(
        scratch.0.path().join("saved.parts").read_dir().unwrap().map(|it| it.unwrap().path()),
    );
    assert_eq!(parts.len(), 2);
    std::fs::remove_file(&parts[1]).unwrap();
    let resume = "explore model.pnml --resume saved";
    for ran in end(start(&scratch, &[resume; 2])).into_iter().chain([scratch.run(resume)]) {
        assert!(
            ran.text(2).is_empty()
                && ran.stderr.contains(parts[1].file_name().unwrap().to_str().unwrap()),
            "{ran:?}"
        );
    }
}

#[test]
fn a_stored_checkpoint_of_a_cluster_still_resumes() {
    let (scratch, samples) = (
        Scratch::with(countdowns(4, 9)),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/cluster-v1"),
    );
    list_hosts(&scratch, 3);
    let resume = |words: &str| {
        Process::of(
            scratch
                .command(&format!("check model.pnml --json --no-reduction {words} --resume"))
                .arg(samples.join("check.checkpoint")),
        )
    };
    let together =
        end((0..3).map(|it| resume(&format!("--hosts hosts.txt --host-index {it}"))).collect());
    for ran in [&together[0], &resume("").end()] {
        assert_eq!(ran.json(1)["results"][0]["trace"]["steps"].as_array().unwrap().len(), 36);
    }
}

#[test]
fn under_slurm_the_hosts_come_from_the_environment() {
    let (scratch, port) = (Scratch::with(toggles(6)), free_port());
    let task = |tasks: &str, task: usize| {
        let mut command =
            scratch.command(&format!("explore model.pnml --json --slurm --slurm-port {port}"));
        let variables = [
            ("SLURM_STEP_NODELIST", "localhost"),
            ("SLURM_STEP_TASKS_PER_NODE", tasks),
            ("SLURM_NODEID", "0"),
            ("SLURM_LOCALID", &task.to_string()),
        ];
        Process::of(command.envs(variables))
    };
    assert_has(&end(vec![task("2", 0), task("2", 1)])[0].json(0), json!({"states": 64}));
    assert!(
        task("1(x2)", 0).end().json(2)["error"]
            .as_str()
            .unwrap()
            .starts_with("SLURM_STEP_NODELIST")
    );
    assert!(task("2", 2).end().json(2)["error"].as_str().unwrap().contains("has no task 2"));
    let outside = Ran::from(
        scratch
            .command("explore model.pnml --slurm")
            .env_remove("SLURM_STEP_NODELIST")
            .output()
            .unwrap(),
    );
    assert!(outside.text(2).is_empty() && outside.stderr.contains("`srun`"), "{outside:?}");
}
