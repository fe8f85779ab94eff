use memproof_calculus::search::Generator;
use memproof_calculus::{Program, SyntaxError};

fn printed(text: &str) -> String {
    text.parse::<Program>().unwrap().to_string()
}

fn error(text: &str) -> SyntaxError {
    text.parse::<Program>().unwrap_err()
}

#[test]
fn operators_bind_as_documented() {
    assert_eq!(printed("(*(0)) := ((*(1)) +p (2)) +p (3 + 4)"), "*0 := *1 +p 2 +p (3 + 4)\n");
    assert_eq!(printed("0 := (1 := 2); (0 := 1) := 2;"), "0 := 1 := 2;\n(0 := 1) := 2\n");
    assert_eq!(printed("if0 0 then 1 else 2; 3"), "if0 0 then 1 else 2;\n3\n");
    assert_eq!(printed("let p1 = -0x10 in free(NULL) +p1"), "let p1 = -16 in\nfree 0 + p1\n");
}

#[test]
fn the_papers_spelling_is_accepted() {
    let paper = "var g = 1 in fun f(x) = if0 *x then ret f 0 else ret f *g in main ret main f(2)";
    assert_eq!(printed(paper), "var g = 1\nfun f(x) =\n  if0 *x then 0 else *g\nmain\n  f(2)\n");
}

#[test]
fn mistakes_are_named_and_placed() {
    for (text, line, found, message) in [
        ("", 1, "", "expected an expression, but the file ends"),
        ("0;\nfree q", 2, "q", "`q` is not defined here"),
        ("(let p = 0 in p);\r\n\r\np", 3, "p", "`p` is not defined here"),
        ("fun f(x) = 0 main x", 1, "x", "`x` is not defined here"),
        ("let p = malloc 1\nfree p", 2, "free", "expected `in`"),
        ("free 0\nfree 0", 2, "free", "expected `;`"),
        ("let free = 0 in 0", 1, "free", "expected a name"),
        ("let p = 0 in p = 1", 1, "=", "a write is spelled `:=`"),
        ("3 - 1", 1, "-", "there is no subtraction"),
        ("*salloc 1", 1, "salloc", "`salloc` is written"),
        ("let p = salloc -1 in 0", 1, "-", "a block has from 0"),
        ("18446744073709551616", 1, "18446744073709551616", "fits 64 bits"),
        ("0 é", 1, "é", "unexpected character"),
        ("var g = 0\nfun g() = 0 main 0", 2, "g", "`g` is defined twice"),
        ("fun f() = 0", 1, "", "or `main`, but the file ends"),
        ("main 0 fun f() = 0", 1, "fun", "definitions come before `main`"),
        ("fun f() = ret g 0 main 0", 1, "g", "`f`, the function that returns"),
        ("if0 0 then ret main 1 else 0; 2", 1, "ret", "does not jump"),
        ("(ret main 1) + 1", 1, "ret", "does not jump"),
    ] {
        let error = error(text);
        assert_eq!((error.line, &text[error.span.clone()]), (line, found), "{text}: {error}");
        assert!(error.message.contains(message), "{text}: {error}");
    }
}

#[test]
fn depth_is_limited_and_length_is_not() {
    for piece in ["(", "*", "0 + ", "0 := ", "if0 0 then 0 else ", "let p = ", "0(0)(", "ret main "] {
        assert!(error(&piece.repeat(100_000)).message.contains("nested more than"), "{piece}");
    }
    assert!(error(&format!("0{}", "(0)".repeat(100_000))).message.contains("nested more than"));
    assert_eq!(printed(&("let p = malloc 1 in free p; ".repeat(50_000) + "0")).lines().count(), 100_001);
}

#[test]
fn a_printed_program_parses_back_and_a_damaged_one_never_panics() {
    let (mut generator, mut rng) = (Generator::new(1, &crate::rules("")), fastrand::Rng::with_seed(1));
    let mut refused = 0;
    for _ in 0..300 {
        let text = generator.grow(20, &mut |_| true).to_string();
        assert_eq!(printed(&text), text);
        let (from, to) = (rng.usize(..text.len()), rng.usize(..text.len()));
        refused += usize::from(format!("{}{}", &text[..from], &text[to..]).parse::<Program>().is_err());
    }
    assert!((100..300).contains(&refused), "{refused}");
}
