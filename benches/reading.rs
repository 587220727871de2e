//! The time and peak memory of reading nets of 10 MB to 100 MB, in each format. Both should stay
//! the same for each byte. Each reading is a process of its own, so that its peak can be told.

use std::error::Error;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use stampede::Reader;
use wait4::Wait4;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const MEGABYTES: [usize; 3] = [10, 30, 100];
const RUNS: usize = 5;
/// Tells the child which file to read.
const FILE_VARIABLE: &str = "STAMPEDE_BENCH_FILE";

/// Each part is written once, or for each link of a chain if it has `@`, the link's number.
#[rustfmt::skip]
const FORMATS: [(&str, &[&str]); 7] = [
    ("PNML", &[
        "<pnml><net><page>",
        "<place id='p@'><name><text>from @</text></name><initialMarking><text>1</text></initialMarking></place>\n\
         <place id='q@'><graphics><position x='5' y='5'/></graphics></place><transition id='t@'/>\n\
         <arc id='a@' source='p@' target='t@'/><arc id='b@' source='t@' target='q@'/>\n",
        "</page></net></pnml>",
    ]),
    ("coloured PNML", &[
        "<pnml><net><declaration><structure><declarations><namedsort id='s'><finiteintrange start='1' end='3'/>\
         </namedsort><variabledecl id='x'><usersort declaration='s'/></variabledecl></declarations></structure></declaration>",
        "<place id='p@'><type><structure><usersort declaration='s'/></structure></type><hlinitialMarking><structure>\
         <all><usersort declaration='s'/></all></structure></hlinitialMarking></place><transition id='t@'/>\n\
         <arc source='p@' target='t@'><hlinscription><structure><variable refvariable='x'/></structure></hlinscription></arc>\n",
        "</net></pnml>",
    ]),
    ("TAPAAL", &[
        "<pnml><net active='true' id='n'>",
        "<place id='p@' name='p@' initialMarking='1' positionX='5' positionY='5'/><transition id='t@' name='t@'/>\n\
         <arc source='p@' target='t@' type='timed' inscription='[0,inf)' weight='1'/>\n",
        "</net></pnml>",
    ]),
    ("GreatSPN", &[
        "<project><gspn name='n'><nodes>",
        "<place name='p@' marking='1' x='5' y='5'/><transition name='t@' type='EXP' x='9' y='5'/>\n",
        "</nodes><edges>", "<arc head='t@' kind='INPUT' tail='p@'/>\n", "</edges></gspn></project>",
    ]),
    ("LoLA", &["PLACE ", "p@, q@,\n", "last; MARKING;\n", "TRANSITION t@\nCONSUME p@: 1;\nPRODUCE q@: 1, last: 1;\n"]),
    ("Tina", &["pl from_@ (1)\ntr step_@ from_@ -> to_@*2 last\n"]),
    ("Tina drawing", &["p 5.0 5.0 p@ 1 n\nt 90.0 5.0 t@ 0 w n\ne p@ t@ 1 n\n"]),
];

/// Numbers have one width, so that every byte stands for as much net at each size.
fn generate(path: &Path, parts: &[&str], bytes: usize) -> std::io::Result<()> {
    let link = |part: &str, number: usize| part.replace('@', &format!("{number:07}"));
    let link_bytes: usize =
        parts.iter().filter(|it| it.contains('@')).map(|it| link(it, 0).len()).sum();
    let mut out = BufWriter::new(File::create(path)?);
    for part in parts {
        let count = if part.contains('@') { bytes / link_bytes } else { 1 };
        (0..count).try_for_each(|number| out.write_all(link(part, number).as_bytes()))?;
    }
    out.flush()
}

/// The median seconds and the peak bytes.
fn measure(path: &Path) -> Result<(f64, u64), Box<dyn Error>> {
    let mut runs = Vec::new();
    for _ in 0..RUNS {
        let started = Instant::now();
        let usage =
            Command::new(std::env::current_exe()?).env(FILE_VARIABLE, path).spawn()?.wait4()?;
        assert!(usage.status.success());
        runs.push((started.elapsed(), usage.rusage.maxrss));
    }
    runs.sort_unstable();
    Ok((runs[RUNS / 2].0.as_secs_f64(), runs[RUNS / 2].1))
}

fn main() -> Result<(), Box<dyn Error>> {
    if let Some(path) = std::env::var_os(FILE_VARIABLE) {
        std::hint::black_box(Reader::new().open(path)?);
        return Ok(());
    }
    let file = tempfile::NamedTempFile::new()?;
    println!(
        "{:14} {:>7} {:>9} {:>9} {:>9} {:>12}",
        "format", "MB", "seconds", "ns/byte", "peak MB", "peak/byte"
    );
    for (name, parts) in FORMATS {
        for megabytes in MEGABYTES {
            generate(file.path(), parts, megabytes * 1_000_000)?;
            let ((seconds, peak), size) = (measure(file.path())?, megabytes as f64);
            let (pace, peak) = (seconds * 1e3 / size, peak as f64 / 1e6);
            println!(
                "{name:14} {megabytes:7} {seconds:9.3} {pace:9.1} {peak:9.0} {:12.1}",
                peak / size
            );
        }
    }
    Ok(())
}
