//! Reads a net in any format.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::boolean::{self, BooleanProgram};
use crate::counters::{Counters, Found, read_spec, read_tts};
use crate::diagram::Diagram;
use crate::error::{Fault, Line, Warnings, quoted};
use crate::murphi::{self, Murphi};
use crate::network::{self, Setting};
use crate::process::Process;
use crate::promela::{self, Promela};
use crate::text::{self, Text};
use crate::xml::Document;
use crate::{Format, NetFile, ReadError, aut, colour, fsp, greatspn, lola, pnml, tapaal, tina};

/// How many of a file's nets a message lists.
const NETS_LISTED: usize = 8;

/// Reads nets. It unpacks gzip and zstd, and finds the encoding and the [`Format`] from the content.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reader {
    format: Option<Format>,
    net: Option<String>,
    constants: Vec<(String, i64)>,
    initial: Option<String>,
    murphi: murphi::Options,
    network: Option<Setting>,
    macros: Vec<(String, String)>,
    processes: Option<usize>,
}

impl Reader {
    /// A reader that takes each file as it is.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads in this format, whatever the content looks like.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Of several nets in a PNML file or a GreatSPN project, reads the one with this id. By default
    /// it is the first. In FSP it names the process, which by default is the last.
    pub fn net(self, id: impl Into<String>) -> Self {
        Self { net: Some(id.into()), ..self }
    }

    /// Gives a constant of a TAPAAL or GreatSPN net, or of FSP or Murphi, another value. It is an error if
    /// there is none of that name.
    pub fn constant(mut self, name: impl Into<String>, value: i64) -> Self {
        self.constants.push((name.into(), value));
        self
    }

    /// Gives a `.tts` system its initial state, such as `0|0` for one thread. The default, `0/0`,
    /// is any number of threads, and so no net.
    pub fn initial(self, state: impl Into<String>) -> Self {
        Self { initial: Some(state.into()), ..self }
    }

    #[doc(hidden)]
    pub fn murphi(self, murphi: murphi::Options) -> Self {
        Self { murphi, ..self }
    }

    /// Defines a macro of Promela whose text is no number.
    #[doc(hidden)]
    pub fn define(mut self, name: &str, text: &str) -> Self {
        self.macros.push((name.to_owned(), text.to_owned()));
        self
    }

    /// The processes that a state of Promela has room for at first.
    #[doc(hidden)]
    pub fn processes(self, processes: Option<usize>) -> Self {
        Self { processes, ..self }
    }

    /// The model is the controller of this network.
    #[doc(hidden)]
    pub fn network(self, setting: Setting) -> Self {
        Self { network: Some(setting), format: self.format.or(Some(Format::Murphi)), ..self }
    }

    /// Reads a file. A `.spec` or `.tts` model is an error unless it is a net, with one initial
    /// marking and no transfer.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<NetFile, ReadError> {
        self.open_draft(path.as_ref())?.expect_net()?.finish()
    }

    /// Reads a stream. Messages call it `name`.
    pub fn read(&self, source: impl Read, name: &str) -> Result<NetFile, ReadError> {
        self.read_draft(source, name)?.expect_net()?.finish()
    }

    #[doc(hidden)]
    pub fn open_draft(&self, path: &Path) -> Result<Draft, ReadError> {
        let name = path.to_string_lossy();
        self.read_draft(text::open(path).map_err(|fault| fault.in_file(&name))?, &name)
    }

    #[doc(hidden)]
    pub fn read_draft(&self, source: impl Read, name: &str) -> Result<Draft, ReadError> {
        Text::new(source)
            .and_then(|text| self.parse(text, name))
            .map_err(|fault| fault.in_file(name))
    }

    fn check_options(&self, format: Format) -> Result<(), Fault> {
        let (is_murphi, is_promela) = (format == Format::Murphi, format == Format::Promela);
        let cause = match self.macros.first() {
            Some((name, _)) if !is_promela => {
                &format!("-D {name} needs a whole number, `true` or `false`, as in {name}=5")
            }
            _ if self.murphi.dialect.is_some() && !is_murphi => "--dialect is only for Murphi",
            _ if self.murphi.loop_limit.is_some() && !is_murphi && !is_promela => {
                "--loop-limit is only for Murphi and Promela"
            }
            _ if self.processes.is_some() && !is_promela => "--processes is only for Promela",
            _ if self.network.is_some() && !is_murphi => {
                "the controller of a network is written in Murphi"
            }
            _ => return Ok(()),
        };
        Err(Fault::of_file(cause))
    }

    fn parse(&self, mut text: Text<'_>, name: &str) -> Result<Draft, Fault> {
        let detect = || Format::detect(text.head(), &text::extension(Path::new(name)));
        let (mut format, mut counters) = (self.format.map_or_else(detect, Ok)?, None);
        if self.initial.is_some() && format != Format::Tts {
            return Err(Fault::of_file(
                "only a .tts system is given its initial state; this model has its own",
            ));
        }
        self.check_options(format)?;
        let (mut program, mut process, mut murphi, mut promela) = (None, None, None, None);
        let mut context =
            Context { wanted_net: self.net.as_deref(), ..Context::with_constants(&self.constants) };
        let mut diagram = if let Format::Pnml | Format::Tapaal | Format::GreatSpn = format {
            let mut document = Document::new(text);
            let diagram = match format {
                Format::Pnml => pnml::read(&mut document, &mut context),
                Format::Tapaal => tapaal::read(&mut document, &mut context),
                _ => greatspn::read(&mut document, &mut context),
            }?;
            document.end()?;
            document.source().warn_of_guess(&mut context.warnings);
            diagram
        } else {
            let whole = text.whole()?;
            text.warn_of_guess(&mut context.warnings);
            let mut keep = |found: Found| {
                let (diagram, kept) = found.finish()?;
                counters = Some(Arc::new(kept));
                Ok(diagram)
            };
            let mut keep_process = |found: Process| process.insert(Arc::new(found)).skeleton();
            match format {
                Format::Aut => keep_process(aut::read(&whole, &mut context.warnings)?),
                Format::Fsp => keep_process(fsp::read(&whole, &mut context)?),
                Format::Tts => keep(read_tts(&whole, self.initial.as_deref())?),
                Format::Spec | Format::Bvas => {
                    let found;
                    (format, found) = read_spec(&whole, &mut context.warnings)?;
                    keep(found)
                }
                Format::BooleanProgram => boolean::read(whole).map(|(diagram, found)| {
                    program = Some(Arc::new(found));
                    diagram
                }),
                Format::Murphi => {
                    let found = match &self.network {
                        Some(setting) => network::read(&whole, setting, self.murphi, &mut context),
                        None => murphi::read(["", &whole, ""], self.murphi, &mut context),
                    };
                    found.map(|found| {
                        murphi = Some(Arc::new(found));
                        Diagram::default()
                    })
                }
                Format::Promela => {
                    let numbers =
                        context.constants.drain(..).map(|it| (it.0.to_owned(), it.1.to_string()));
                    let definitions = numbers.chain(self.macros.iter().cloned()).collect();
                    let options = promela::Options {
                        definitions,
                        processes: self.processes,
                        loop_limit: self.murphi.loop_limit,
                    };
                    promela = Some(Arc::new(promela::read(
                        &whole,
                        name,
                        &options,
                        &mut context.warnings,
                    )?));
                    Ok(Diagram::default())
                }
                Format::Lola => lola::read(&whole),
                Format::Tina => tina::read_net(&whole, &mut context.warnings),
                _ => tina::read_drawing(&whole, &mut context.warnings),
            }?
        };
        diagram.spread_pages();
        let rules = colour::compile(&mut diagram, &mut context.warnings)?;
        let warnings = context.finish()?;
        Ok(Draft {
            name: name.to_owned(),
            format,
            diagram,
            rules,
            counters,
            program,
            process,
            murphi,
            promela,
            warnings,
        })
    }
}

/// A net as its file states it: not yet unfolded, and with its layout.
pub struct Draft {
    pub(crate) name: String,
    pub(crate) format: Format,
    pub(crate) diagram: Diagram,
    /// If it has colours.
    pub(crate) rules: Option<colour::Rules>,
    pub(crate) counters: Option<Arc<Counters>>,
    pub(crate) program: Option<Arc<BooleanProgram>>,
    pub(crate) process: Option<Arc<Process>>,
    pub(crate) murphi: Option<Arc<Murphi>>,
    pub(crate) promela: Option<Arc<Promela>>,
    pub(crate) warnings: Warnings,
}

impl Draft {
    /// The format that it was read in.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Fails if the net would only be the skeleton of a counter system or a program.
    pub fn expect_net(self) -> Result<Self, ReadError> {
        let program = self.program.as_ref().map(|_| Fault::of_file("this is a Boolean program and no Petri net; `stampede check` checks it, and `stampede convert` writes it as .tts"));
        let language =
            self.murphi.as_ref().map(|_| "Murphi").or(self.promela.as_ref().map(|_| "Promela"));
        let guarded = language.map(|it| {
            Fault::of_file(format!(
                "this is a {it} model and no Petri net; `stampede check` checks it"
            ))
        });
        match self.counters.as_ref().and_then(|it| it.obstacle.clone()).or(program).or(guarded) {
            Some(obstacle) => Err(obstacle.in_file(&self.name)),
            None => Ok(self),
        }
    }

    /// Unfolds and checks the net.
    pub fn finish(self) -> Result<NetFile, ReadError> {
        let name = self.name.clone();
        let file = self.finish_as_it_is()?;
        if file.process().is_some() { file.with_net(None, &name) } else { Ok(file) }
    }

    /// The same, but a process gets only the skeleton of a net.
    pub fn finish_as_it_is(self) -> Result<NetFile, ReadError> {
        let name = self.name.clone();
        NetFile::of(self).map_err(|fault| fault.in_file(&name))
    }
}

/// What the user asks of one reading, and what the reader has to say about it.
pub(crate) struct Context<'a> {
    pub(crate) warnings: Warnings,
    wanted_net: Option<&'a str>,
    nets: Vec<(String, Line)>,
    has_net: bool,
    /// Each with whether the file has it.
    constants: Vec<(&'a str, i64, bool)>,
}

impl<'a> Context<'a> {
    pub(crate) fn with_constants(constants: &'a [(String, i64)]) -> Self {
        Self {
            warnings: Warnings::default(),
            wanted_net: None,
            nets: Vec::new(),
            has_net: false,
            constants: constants.iter().map(|(name, value)| (&**name, *value, false)).collect(),
        }
    }

    /// Whether this net of the file is the one to read. One without an id goes by its number.
    pub(crate) fn takes_net(&mut self, id: Option<&str>, line: Line) -> bool {
        let id = id.map_or_else(|| (self.nets.len() + 1).to_string(), str::to_owned);
        let is_taken = !self.has_net && self.wanted_net.is_none_or(|wanted| wanted == id);
        self.has_net |= is_taken;
        self.nets.push((id, line));
        is_taken
    }

    /// The user's choice, for a reader that finds it by itself.
    pub(crate) fn take_choice(&mut self) -> Option<String> {
        self.wanted_net.take().map(str::to_owned)
    }

    pub(crate) fn has_seen_net(&self) -> bool {
        !self.nets.is_empty()
    }

    pub(crate) fn given_constants(&self) -> impl Iterator<Item = (&str, i64)> {
        self.constants.iter().map(|it| (it.0, it.1))
    }

    /// The user's value for a constant that the file declares.
    pub(crate) fn constant(&mut self, name: &str) -> Option<i64> {
        let named = self.constants.iter_mut().filter(|it| it.0 == name);
        named.fold(None, |_, (_, value, is_used)| {
            *is_used = true;
            Some(*value)
        })
    }

    fn finish(mut self) -> Result<Warnings, Fault> {
        let mut ids: Vec<_> = self.nets.iter().take(NETS_LISTED).map(|it| quoted(&it.0)).collect();
        ids.extend((self.nets.len() > NETS_LISTED).then(|| "…".to_owned()));
        let ids = ids.join(", ");
        match (self.wanted_net, &self.nets[..]) {
            (Some(_), []) => {
                Err(Fault::of_file("this format holds one net, so none can be chosen"))
            }
            (Some(wanted), _) if !self.has_net => {
                Err(Fault::of_file(format!("the file has no net {}, only {ids}", quoted(wanted))))
            }
            (None, [_, (_, line), ..]) => {
                let text = format!(
                    "the file holds the nets {ids}; the first is read, and --net picks another"
                );
                self.warnings.add(*line, text);
                Ok(())
            }
            _ => Ok(()),
        }?;
        match self.constants.iter().find(|it| !it.2) {
            Some((name, ..)) => {
                Err(Fault::of_file(format!("the model has no constant {}", quoted(name))))
            }
            None => Ok(self.warnings),
        }
    }
}
