//! The report as one page, with no script and nothing to fetch.

mod graph;

use std::path::PathBuf;

use graph::{Node, ROW_HEIGHT, Role};
use memproof_report::{Ending, Finding, Frame, Report, Sources, counted};

use crate::text::{Escaped, file_name, own_frame, project_root, resolved};

const STYLE: &str = include_str!("page.css");
const LONGEST_LINE: usize = 400;

pub fn render(report: &Report) -> String {
    let mut page = Page { root: project_root(), sources: Sources::default() };
    let count = match report.findings.len() {
        0 if report.error.is_some() => "The run was not fully watched".into(),
        0 => "No findings".into(),
        count => counted(count as u64, "finding"),
    };
    let mut body = page.summary(report);
    for (number, finding) in (1..).zip(&report.findings) {
        body += &page.finding(number, finding);
    }
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>memproof: {program}</title>
<style>
:root {{ --row: {ROW_HEIGHT}px; }}
{STYLE}</style>
</head>
<body>
<h1>{count}</h1>
<p class="faint">memproof watched <code>{command}</code></p>
{body}</body>
</html>
"#,
        program = Escaped(report.command.first().map_or("", |program| file_name(program))),
        command = Escaped(&report.command.join(" ")),
    )
}

struct Page {
    root: PathBuf,
    sources: Sources,
}

impl Page {
    fn summary(&mut self, report: &Report) -> String {
        let ending = match &report.ending {
            Ending::Exited { status } => format!("The program exited with status {status}."),
            Ending::Killed(signal) => format!("The program was killed by {}.", Escaped(&signal.name)),
            Ending::Stopped => "The program was stopped.".into(),
        };
        let suppressed = match report.suppressed {
            0 => String::new(),
            count => format!(" Suppressions hid {}.", counted(count as u64, "finding")),
        };
        let mut html = format!("<p class=\"faint\">{ending}{suppressed}</p>\n");
        for trouble in report.error.iter().chain(&report.warnings) {
            let lines: Vec<_> = trouble.lines().map(|line| Escaped(line).to_string()).collect();
            html += &format!("<p class=\"trouble\">{}</p>\n", lines.join("<br>"));
        }
        if let Ending::Killed(signal) = &report.ending {
            html += &self.stack("Where it was killed", &signal.stack, report.findings.is_empty());
        }
        if report.findings.len() > 1 {
            html += "<nav><ol>\n";
            for (number, finding) in (1..).zip(&report.findings) {
                let place = own_frame(&finding.stack).map(|frame| self.place(frame)).unwrap_or_default();
                html += &format!(
                    "<li><a href=\"#finding-{number}\">{}</a> {place}</li>\n",
                    Escaped(&finding.rule)
                );
            }
            html += "</ol></nav>\n";
        }
        html
    }

    fn finding(&mut self, number: usize, finding: &Finding) -> String {
        let mut html = format!(
            "<section id=\"finding-{number}\">\n<h2><span class=\"rule\">{}</span> {}</h2>\n",
            Escaped(&finding.rule),
            Escaped(&finding.message)
        );
        html.extend(finding.detail().map(|detail| format!("<p>{}</p>\n", Escaped(&detail))));
        if finding.thread > 1 && finding.leak.is_none() {
            html += &format!("<p>This is thread {}.</p>\n", finding.thread);
        }
        let rows = graph::rows(finding);
        html += &format!("<div class=\"graph\">\n{}<ol>\n", graph::draw(&rows));
        html.extend(rows.iter().map(|node| self.row(node, finding)));
        html += "</ol>\n</div>\n";
        let heading = if finding.leak.is_some() { "The block was allocated" } else { "Call stack" };
        html += &self.stack(heading, &finding.stack, true);
        for event in finding.events.iter().filter(|it| finding.leak.is_none() || it.stack != finding.stack) {
            html += &self.stack(&event.heading(), &event.stack, true);
        }
        html + "</section>\n"
    }

    fn row(&mut self, node: &Node, finding: &Finding) -> String {
        let name = |position: &usize| {
            let name = Escaped(&finding.chains.get(*position)?.name);
            Some(format!("<span class=\"name {}\">{name}</span>", graph::colour(*position)))
        };
        let names: String = node.chains.iter().filter_map(name).collect();
        let (class, note) = match node.role {
            Role::Fault => ("fault", ""),
            _ if node.splits => ("split", "<span class=\"note\">the chains split here</span>"),
            _ => ("step", ""),
        };
        let gap = if node.after_gap { "<span class=\"faint\">some steps later,</span> " } else { "" };
        format!(
            "<li class=\"{class}\"><p>{names}{note}{gap}<b>{}</b> {}</p>{}</li>\n",
            Escaped(node.label),
            self.place(node.frame),
            self.excerpt(node.frame)
        )
    }

    /// The frame's line between its two neighbours.
    fn excerpt(&mut self, frame: &Frame) -> String {
        let (Some(file), Some(line), Some(_)) = (&frame.file, frame.line, self.sources.line(frame)) else {
            let reason =
                if frame.line.is_some() { "The source file was not found." } else { "No line information." };
            return format!("<pre class=\"faint absent\">{reason}</pre>");
        };
        let line = line as usize;
        let nearby = (1..).zip(self.sources.lines(file)).take(line + 1).skip(line.saturating_sub(2));
        let nearby: Vec<(usize, String)> =
            nearby.map(|(at, text)| (at, text.replace('\t', "    "))).collect();
        let indents = nearby.iter().filter_map(|(_, text)| text.find(|character| character != ' '));
        let indent = indents.min().unwrap_or(0);
        let mut html = String::from("<pre>");
        for (number, text) in &nearby {
            let tag = if *number == line { "mark" } else { "span" };
            let shown: String = text.chars().skip(indent).take(LONGEST_LINE).collect();
            html += &format!("<{tag} data-line=\"{number}\">{}</{tag}>", Escaped(&shown));
        }
        html + "</pre>"
    }

    fn stack(&mut self, heading: &str, stack: &[Frame], open: bool) -> String {
        if stack.is_empty() {
            return String::new();
        }
        let open = if open { " open" } else { "" };
        let mut html = format!("<details{open}><summary>{}</summary><ol>\n", Escaped(heading));
        for frame in stack {
            let class = if frame.is_system() { " class=\"faint\"" } else { "" };
            let inlined = if frame.inlined { ", inlined" } else { "" };
            html += &format!("<li{class}>{}{inlined}</li>\n", self.place(frame));
        }
        html + "</ol></details>\n"
    }

    fn place(&self, frame: &Frame) -> String {
        let location = match (&frame.file, frame.line, &frame.module) {
            (Some(file), Some(line), _) if frame.is_system() => format!("{}:{line}", file_name(file)),
            (Some(file), Some(line), _) => {
                let file = resolved(file);
                format!("{}:{line}", file.strip_prefix(&self.root).unwrap_or(&file).display())
            }
            (_, _, Some(module)) => format!("{}+{:#x}", file_name(module), frame.offset.unwrap_or(0)),
            _ => format!("{:#x}", frame.address),
        };
        // The function comes last, since a long one is cut off.
        let function = frame.function.as_deref().map(|name| format!(" in <code>{}</code>", Escaped(name)));
        format!("at <span class=\"file\">{}</span>{}", Escaped(&location), function.unwrap_or_default())
    }
}
