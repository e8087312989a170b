//! The `rec11` command: arguments and presentation.

mod args;
mod bring_up;
mod cards;
mod console;
mod extract;
mod format;
mod inspect;
mod listen;
mod manual;
mod media;
mod other_files;
mod publish;
mod record;
mod report;
mod rewrite;
mod rtl;
mod serve;
mod targets;

use std::process::ExitCode;

use clap::Parser;

use args::{Cli, Command};

/// Why a command could not do its job.
type Failure = Box<dyn std::error::Error>;

/// How a command that did its job came out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Clean,
    /// Data was lost, or faults were found.
    Faulty,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    console::start_logging();
    let result = match cli.command {
        Command::Record(args) => record::run(&media::with_stored_setup(*args)),
        Command::Replay(args) => publish::replay(&args),
        Command::Serve(args) => serve::run(*args),
        Command::Completions(args) => manual::completions(&args),
        Command::Manual(args) => manual::pages(&args),
        Command::Setup(args) => record::show_setup(&args),
        Command::Cards(command) => bring_up::cards(&command),
        Command::Doctor(args) => bring_up::doctor(&args),
        Command::Info(args) => inspect::info(&args),
        Command::Check(args) => inspect::check(&args),
        Command::Cut(args) => rewrite::cut(&args),
        Command::Repair(args) => rewrite::repair(&args),
        Command::Dump(args) => extract::dump(&args),
        Command::Export(args) => extract::export(&args),
        Command::Media(command) => media::run(&command),
    };
    match result {
        Ok(Verdict::Clean) => ExitCode::SUCCESS,
        Ok(Verdict::Faulty) => ExitCode::from(1),
        Err(failure) => {
            tracing::error!("{failure}");
            ExitCode::from(2)
        }
    }
}
