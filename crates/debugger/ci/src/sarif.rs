//! The report as SARIF 2.1.0, for code-scanning services and editors.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use memproof_report::{Chain, Ending, Finding, Frame, Report, Sources};
use serde_json::{Value, json};

use crate::suppression;
use crate::text::{own_frame, project_root, resolved};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const ROOT: &str = "SRCROOT";

pub struct Rule<'a> {
    pub name: &'a str,
    /// As written, with the comment above it.
    pub text: &'a str,
}

/// `rules` are those that were switched on.
pub fn render(report: &Report, rules: &[Rule]) -> String {
    let mut writer = Writer { root: project_root(), sources: Sources::default() };
    let results: Vec<_> = report.findings.iter().map(|finding| writer.result(finding, rules)).collect();
    let root = format!("file://{}/", encoded(&writer.root).trim_end_matches('/'));
    let log = json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {
                "name": "memproof",
                "semanticVersion": env!("CARGO_PKG_VERSION"),
                "rules": rules.iter().map(descriptor).collect::<Vec<_>>(),
            }},
            "originalUriBaseIds": {ROOT: {"uri": root}},
            "invocations": [writer.invocation(report)],
            "results": results,
            "properties": {"suppressed": report.suppressed},
        }],
    });
    format!("{log:#}\n")
}

fn descriptor(rule: &Rule) -> Value {
    let comment: Vec<_> = rule.text.lines().map_while(|line| line.strip_prefix('#')).map(str::trim).collect();
    let description = if comment.is_empty() { rule.name.into() } else { comment.join(" ") };
    json!({
        "id": rule.name,
        "shortDescription": message(&rule.name.replace('-', " ")),
        "fullDescription": message(&description),
        "help": message(rule.text),
        "defaultConfiguration": {"level": "error"},
    })
}

/// Even in plain text, SARIF reads `{0}` as a placeholder and `[text](target)` as a link.
fn message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}").replace("](", "] (")})
}

fn encoded(path: &Path) -> String {
    let encode = |byte: &u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' => char::from(*byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(*byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    path.as_os_str().as_bytes().iter().map(encode).collect()
}

/// FNV-1a, since a fingerprint must not change with the compiler.
fn digest(text: &str) -> String {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!("{:016x}", text.bytes().fold(0xcbf2_9ce4_8422_2325, step))
}

struct Writer {
    root: PathBuf,
    sources: Sources,
}

impl Writer {
    fn invocation(&mut self, report: &Report) -> Value {
        let note = |level, text: &str| json!({"level": level, "message": message(text)});
        let mut notes: Vec<_> = report.warnings.iter().map(|warning| note("warning", warning)).collect();
        notes.extend(report.error.iter().map(|error| note("error", error)));
        if let Ending::Killed(signal) = &report.ending {
            let mut killed = note("error", &format!("the program was killed by {}", signal.name));
            killed["locations"] = own_frame(&signal.stack).iter().map(|it| self.location(it)).collect();
            notes.push(killed);
        }
        json!({
            "executionSuccessful": report.error.is_none(),
            "toolExecutionNotifications": notes,
            "properties": {"command": report.command, "ending": report.ending},
        })
    }

    fn result(&mut self, finding: &Finding, rules: &[Rule]) -> Value {
        let blamed = own_frame(&finding.stack);
        let detail = finding.detail().map(|detail| format!(" {detail}")).unwrap_or_default();
        // It holds no address and no line number, so it outlasts a rebuild and an edit elsewhere in the file.
        let identity = suppression::lasting(finding).to_string()
            + blamed.and_then(|frame| self.sources.line(frame)).unwrap_or_default();

        let mut stacks = vec![self.stack(&finding.message, &finding.stack)];
        let mut related = Vec::new();
        for event in finding.events.iter().filter(|it| finding.leak.is_none() || it.stack != finding.stack) {
            let stack = self.stack(&event.heading(), &event.stack);
            if !stacks.contains(&stack) {
                stacks.push(stack);
            }
            if let Some(frame) = own_frame(&event.stack) {
                let mut location = self.remark(frame, &event.heading());
                location["id"] = related.len().into();
                related.push(location);
            }
        }
        let chains = finding.chains.iter().filter(|chain| !chain.steps.is_empty());
        let mut result = json!({
            "ruleId": finding.rule,
            "level": "error",
            "message": message(&format!("{}.{detail}", finding.message)),
            "locations": blamed.iter().map(|frame| self.location(frame)).collect::<Vec<_>>(),
            "relatedLocations": related,
            "stacks": stacks,
            "codeFlows": chains.map(|chain| self.flow(chain, finding)).collect::<Vec<_>>(),
            "partialFingerprints": {"memproofStack/v1": digest(&identity)},
        });
        if let Some(index) = rules.iter().position(|rule| rule.name == finding.rule) {
            result["ruleIndex"] = index.into();
        }
        result
    }

    /// The first chain goes on to the finding itself.
    fn flow(&mut self, chain: &Chain, finding: &Finding) -> Value {
        let mut steps = Vec::new();
        for step in &chain.steps {
            let gap = if step.after_gap { ", after steps that are not shown" } else { "" };
            steps.push(self.remark(&step.frame, &format!("{}{gap}", step.describe())));
        }
        if let Some(frame) = own_frame(&finding.stack).filter(|_| chain.name == finding.chains[0].name) {
            steps.push(self.remark(frame, &finding.message));
        }
        let locations: Vec<_> = steps.into_iter().map(|location| json!({"location": location})).collect();
        json!({
            "message": message(&format!("How `{}` got there", chain.name)),
            "threadFlows": [{"locations": locations}],
        })
    }

    fn stack(&mut self, heading: &str, stack: &[Frame]) -> Value {
        let frames: Vec<_> = stack.iter().map(|frame| json!({"location": self.location(frame)})).collect();
        json!({"message": message(heading), "frames": frames})
    }

    fn remark(&mut self, frame: &Frame, text: &str) -> Value {
        let mut location = self.location(frame);
        location["message"] = message(text);
        location
    }

    fn location(&mut self, frame: &Frame) -> Value {
        let mut physical = match (&frame.file, frame.line, &frame.module) {
            (Some(file), Some(line @ 1..), _) => {
                json!({"artifactLocation": self.artifact(file), "region": {"startLine": line}})
            }
            (_, _, Some(module)) => json!({
                "artifactLocation": self.artifact(module),
                "address": {"relativeAddress": frame.offset.unwrap_or(0)},
            }),
            _ => json!({"address": {"absoluteAddress": frame.address}}),
        };
        if let Some(line) = self.sources.line(frame) {
            physical["region"]["snippet"] = json!({"text": line});
        }
        let mut location = json!({"physicalLocation": physical});
        if let Some(function) = &frame.function {
            location["logicalLocations"] = json!([{"fullyQualifiedName": function, "kind": "function"}]);
        }
        location
    }

    fn artifact(&self, path: &str) -> Value {
        let path = resolved(path);
        match path.strip_prefix(&self.root) {
            Ok(relative) => json!({"uri": encoded(relative), "uriBaseId": ROOT}),
            Err(_) if path.is_absolute() => json!({"uri": format!("file://{}", encoded(&path))}),
            Err(_) => json!({"uri": encoded(path.strip_prefix(".").unwrap_or(&path))}),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_never_a_link_or_a_placeholder() {
        assert_eq!(message("[see](javascript:x) {0}")["text"], "[see] (javascript:x) {{0}}");
        assert_eq!(encoded(Path::new("a b/c:é#?.c")), "a%20b/c%3A%C3%A9%23%3F.c");
    }

    #[test]
    fn the_digest_is_fixed() {
        assert_eq!(digest("a"), "af63dc4c8601ec8c");
    }
}
