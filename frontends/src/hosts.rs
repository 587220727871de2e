//! The file that lists the processes of a cluster: one `address:port` a line, and `#` before a comment.

use std::net::{IpAddr, Ipv6Addr};
use std::path::Path;

use stampede_engine::Cluster;

use crate::ReadError;
use crate::error::{Fault, Line, quoted};
use crate::text::Text;

/// What a spreadsheet leaves round a cell.
const PADDING: [char; 3] = [',', ';', '"'];

/// The addresses, in lower case.
pub fn read(path: &Path) -> Result<Vec<String>, ReadError> {
    let read = || parse(&Text::named(path)?.whole()?);
    read().map_err(|fault| fault.in_file(&path.to_string_lossy()))
}

fn parse(text: &str) -> Result<Vec<String>, Fault> {
    let (mut hosts, mut lines) = (Vec::new(), Vec::new());
    for (number, line) in (1..).zip(text.lines()) {
        let entry = line.split('#').next().unwrap_or_default();
        let entry = entry.trim_matches(|it: char| it.is_whitespace() || PADDING.contains(&it));
        if entry.is_empty() {
            continue;
        }
        let host = address(entry)
            .map_err(|cause| Line(number).fault(format!("{} {cause}", quoted(entry))))?;
        if let Some(at) = hosts.iter().position(|it| *it == host) {
            let cause = format!(
                "{} is also on line {}; each process needs a port of its own",
                quoted(entry),
                lines[at]
            );
            return Err(Line(number).fault(cause));
        } else if hosts.len() == Cluster::MOST_PROCESSES {
            return Err(Line(number)
                .fault(format!("there are over {} hosts, which is the limit", hosts.len())));
        }
        hosts.push(host);
        lines.push(number);
    }
    if hosts.is_empty() {
        Err(Fault::of_file("there is no host; expected one address:port a line"))
    } else {
        Ok(hosts)
    }
}

fn address(entry: &str) -> Result<String, &'static str> {
    if entry.contains(|it: char| it.is_whitespace() || PADDING.contains(&it)) {
        return Err("has several parts; expected one address:port a line");
    }
    let (name, port) = entry
        .rsplit_once(':')
        .filter(|_| !entry.ends_with(']'))
        .ok_or("has no port; expected address:port, as in node1:2101")?;
    let is_name = |it: char| it.is_ascii_alphanumeric() || "-._".contains(it);
    let number = match name.strip_prefix('[').and_then(|it| it.strip_suffix(']')) {
        Some(inner) => Some(
            inner.parse::<Ipv6Addr>().map_err(|_| "has no IPv6 address in its brackets")?.into(),
        ),
        None if entry.contains("://") => {
            return Err("is a URL; expected address:port, as in node1:2101");
        }
        None if name.contains(':') => {
            return Err(
                "has several colons; an IPv6 address goes in brackets, as in [fd00::1]:2101",
            );
        }
        None if name.is_empty() || !name.chars().all(is_name) => {
            return Err("does not start with the name or the address of a machine");
        }
        None => name.parse::<IpAddr>().ok(),
    };
    if number.is_some_and(|it| it.is_unspecified()) {
        return Err(
            "stands for every address; give the one at which the others reach this machine",
        );
    }
    let port =
        port.parse::<u16>().ok().filter(|&it| it > 0).ok_or("has no port from 1 to 65535")?;
    Ok(format!("{}:{port}", name.to_ascii_lowercase()))
}
