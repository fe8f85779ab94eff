use memproof_report::{EventKind, Frame, Leak, Operation};

use super::*;

/// Frames are written `function@module`, innermost first. A leading `+` marks an inlined one.
fn finding(rule: &str, kind: EventKind, stack: &str) -> Finding {
    let frame = |text: &str| {
        let (function, module) = text.split_once('@').unwrap_or((text, "/home/app"));
        Frame {
            function: Some(function.trim_start_matches('+').into()),
            inlined: function.starts_with('+'),
            module: Some(module.into()),
            file: Some("/home/app.c".into()),
            line: Some(7),
            ..Frame::default()
        }
    };
    Finding {
        rule: rule.into(),
        operation: Operation { kind, width: Some(4), ..Operation::default() },
        stack: stack.split(' ').map(frame).collect(),
        leak: (kind == EventKind::Exit).then_some(Leak { blocks: 1, ..Leak::default() }),
        ..Finding::default()
    }
}

fn read(stack: &str) -> Finding {
    finding("use-after-free", EventKind::Read, stack)
}

fn hides(entry: &str, finding: &Finding) -> bool {
    let text = format!("{{\nname\n{}\n}}", entry.replace("; ", "\n"));
    parse::file(&text).unwrap().iter().any(|suppression| suppression.matches(finding))
}

#[test]
fn wildcards_match_whole_names() {
    for (pattern, text) in [("", ""), ("*", ""), ("a*b*c", "abxbc"), ("?é*", "aé"), ("*ab", "aab")] {
        assert!(wildcard(pattern, text), "{pattern} {text}");
    }
    for (pattern, text) in [("a", "ab"), ("b", "ab"), ("?", ""), ("a*b", "abc"), ("", "a")] {
        assert!(!wildcard(pattern, text), "{pattern} {text}");
    }
    assert!(!wildcard(&("*a".repeat(200) + "b"), &"a".repeat(2000)));
}

#[test]
fn frames_match_from_the_top_of_the_stack() {
    let finding = read("+get parse load main");
    for entry in [
        "fun:get",
        "fun:parse; fun:load",
        "fun:UnknownInlinedFun; fun:parse.part.0",
        "...; fun:main; ...",
        "fun:get; ...; fun:parse; ...; ...; fun:m*",
        "obj:*/app; src:app.c:7; src:*.c",
        "...; fun:main; fun:(below main)",
    ] {
        assert!(hides(&format!("Memcheck:Addr4; {entry}"), &finding), "{entry}");
    }
    for entry in
        ["fun:load", "fun:parse; fun:main", "src:app.c:8", "...; fun:main; fun:*", "...; fun:clone", "lib:*"]
    {
        assert!(!hides(&format!("Memcheck:Addr4; {entry}"), &finding), "{entry}");
    }
}

#[test]
fn kinds_are_told_apart() {
    let (read, leak) = (read("main"), finding("definite-leak", EventKind::Exit, "main"));
    for (kind, hides_read, hides_leak) in [
        ("Memcheck:Addr4", true, false),
        ("Memcheck:Addr8", false, false),
        ("Memcheck:Cond", false, false),
        ("Helgrind:Race", false, false),
        ("Addrcheck,Memcheck:Leak", false, true),
        ("Memcheck:Leak; match-leak-kinds: definite,possible", false, true),
        ("Memcheck:Leak; match-leak-kinds: reachable", false, false),
        ("memproof:use-after-free", true, false),
        ("memproof:*", true, true),
    ] {
        let entry = format!("{kind}; fun:main");
        assert_eq!((hides(&entry, &read), hides(&entry, &leak)), (hides_read, hides_leak), "{kind}");
    }
    assert!(!hides("Memcheck:Addr4; ...", &finding("my-rule", EventKind::Read, "main")));
}

#[test]
fn a_lasting_entry_ignores_a_library_s_insides_and_nothing_else() {
    let entry = lasting(&read("copy@/a/libz-1.2.so open@/a/libz-1.2.so load main"));
    assert_eq!(parse::file(&entry.to_string()).unwrap(), std::slice::from_ref(&entry));
    assert!(entry.matches(&read("memcpy@/lib/libc.so.6 new@/b/libz.so.2.0 open@/b/libz.so.2.0 load main")));
    assert!(!entry.matches(&read("open@/a/libzip.so load main")));
    assert!(!entry.matches(&read("open@/a/libz.so save main")));
    assert!(!entry.matches(&read("callback open@/a/libz.so load main")));
    assert!(!entry.matches(&read("load main")));
}

#[test]
fn every_written_entry_hides_its_own_finding() {
    for stack in
        ["f(char*)", "a\nb }", "malloc@/lib/libc.so.6 init@/a:b/li:b.so.1 run@/lib/ld.so", "+a +b c d e"]
    {
        let finding = read(stack);
        for entry in [lasting(&finding), for_memcheck(&finding, &Kind::Read(4), 12)] {
            assert!(parse::file(&entry.to_string()).unwrap()[0].matches(&finding), "{entry}");
        }
    }
}

#[test]
fn a_faulty_file_is_refused_at_its_line() {
    for (text, line, words) in [
        ("# note\n\nfun:main", 3, "expected `{`"),
        ("{\nname\nMemcheck:Cond\nfun:f\n{", 1, "no closing"),
        ("{\n}", 1, "needs a name"),
        ("{\nMemcheck:Cond\nfun:f\n}", 3, "expected a kind"),
        ("{\nname\nMemcheck:Addr3\nfun:f\n}", 3, "no kind of error called `Addr3`"),
        ("{\nname\nMemcheck:Param\nfun:f\n}", 3, "write(buf)"),
        ("{\nname\nMemcheck:Leak\nmatch-leak-kinds: lost\nfun:f\n}", 4, "`lost`"),
        ("{\nname\nMemcheck:Cond\nmain\n}", 4, "expected a frame"),
        ("{\nname\nmemproof:double-free\n}", 1, "1 to 500 frames"),
    ] {
        let (found, problem) = parse::file(text).unwrap_err();
        assert!(found == line && problem.contains(words), "{text}: {found}: {problem}");
    }
}
