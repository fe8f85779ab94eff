//! The rule language on a toy machine: meanings, errors, and the guards against the evaluator.

use memproof_rules::*;

#[derive(Default)]
struct Toy {
    blocks: Vec<Block>,
    time: u64,
}

impl State for Toy {
    fn block(&self, id: BlockId) -> Block {
        self.blocks[id.0 as usize]
    }

    fn blocks(&self, domain: Domain) -> Vec<BlockId> {
        let ids = (0..self.blocks.len() as u32).map(BlockId);
        ids.filter(|id| self.block(*id).freed.is_some() == (domain == Domain::Freed)).collect()
    }

    fn load(&self, address: &Value, _: u8) -> Option<Value> {
        Some(Value::number(address.number % 256))
    }

    fn initialized(&self, address: &Value, _: u64) -> bool {
        address.number % 3 != 0
    }

    fn reachable(&self, id: BlockId) -> bool {
        id.0 == 0
    }
}

impl Toy {
    fn now(&mut self) -> Moment {
        self.time += 1;
        Moment { time: self.time, stack: 0 }
    }

    fn malloc(&mut self, size: u64) -> Value {
        let (id, allocated) = (self.blocks.len() as u32, self.now());
        let begin = 0x10_0000 + 0x100 * u64::from(id);
        self.blocks.push(Block { begin, size, family: Family::MALLOC, allocated, freed: None });
        Value { number: begin.into(), ..Value::block(BlockId(id)) }
    }

    fn free(&mut self, pointer: Value) {
        let moment = self.now();
        self.blocks[pointer.block.unwrap().0 as usize].freed = Some(Release { pointer, moment });
    }

    /// The messages that an event draws. It then joins the trace.
    fn step(&mut self, monitor: &mut Monitor, kind: EventKind, arguments: &[Value]) -> Vec<String> {
        let arguments: Vec<_> = arguments.iter().copied().map(Some).collect();
        let event = Event::new(kind, &arguments);
        let findings = monitor.check(self, &event);
        monitor.record(&event, || self.now());
        findings.into_iter().map(|finding| finding.message).collect()
    }
}

fn compile(text: &str) -> Result<RuleSet, Error> {
    RuleSet::compile(&[Source { name: "test.rules".into(), text: text.into() }])
}

fn alone(text: &str) -> Monitor {
    let mut set = compile(text).unwrap_or_else(|error| panic!("{error}"));
    set.rules.iter_mut().for_each(|rule| rule.enabled = !rule.bundled);
    Monitor::new(set)
}

fn moved(pointer: Value, by: i128) -> Value {
    Value { number: pointer.number + by, ..pointer }
}

#[test]
fn bundled_rules_tell_the_faults_apart() {
    let (mut toy, mut monitor) = (Toy::default(), Monitor::new(compile("").unwrap()));
    let (live, dead, _leaked) = (toy.malloc(8), toy.malloc(8), toy.malloc(4));
    toy.free(dead);
    for (kind, pointer, expected) in [
        (EventKind::Read, moved(live, 7), None),
        (EventKind::Write, moved(live, 8), Some("0x100008 is outside its block")),
        (EventKind::Read, moved(live, -1), Some("0xfffff is outside its block")),
        (EventKind::Read, moved(dead, 3), Some("0x100103 is used after its block was freed")),
        (EventKind::Read, Value::number(8), Some("a null pointer is dereferenced, at address 0x8")),
        (EventKind::Free, Value::number(0), None),
        (EventKind::Free, live, None),
        (EventKind::Free, dead, Some("0x100100 is freed a second time")),
        (EventKind::Free, moved(live, 1), Some("0x100001 is freed, but it is not the start of a heap block")),
        (EventKind::Use, Value { defined: false, ..live }, Some("an uninitialized value is used")),
    ] {
        assert_eq!(toy.step(&mut monitor, kind, &[pointer]), Vec::from_iter(expected));
    }
    let leak = "the 4-byte block at 0x100200 is leaked: the program can no longer reach it";
    assert_eq!(toy.step(&mut monitor, EventKind::Exit, &[]), [leak]);
}

#[test]
fn searches_match_through_the_argument_type() {
    let mut monitor = alone(include_str!("../../../../examples/debug/double-close.rules"));
    let close = EventKind::Call(monitor.set.function("close").unwrap());
    let open = EventKind::Return(monitor.set.function("open").unwrap());
    let mut toy = Toy::default();
    let with_junk_above = Value::number(0xdead_0000_0003_u64);
    for kind in [open, close, open, close] {
        assert!(toy.step(&mut monitor, kind, &[Value::number(3)]).is_empty());
    }
    assert_eq!(toy.step(&mut monitor, close, &[with_junk_above]), ["descriptor 3 is closed twice"]);
}

#[test]
fn seen_binds_the_first_match_and_last_the_latest() {
    let mut monitor = alone(r#"rule r "{a} {b}" at call g() when seen call f(1, a) and last call f(1, b)"#);
    let [f, g] = ["f", "g"].map(|name| EventKind::Call(monitor.set.function(name).unwrap()));
    let mut toy = Toy::default();
    for arguments in [[2, 5], [1, 6], [1, 7], [2, 8]] {
        toy.step(&mut monitor, f, &arguments.map(Value::number));
    }
    assert_eq!(toy.step(&mut monitor, g, &[]), ["6 7"]);
}

#[test]
fn conditions_mean_what_they_say() {
    for (condition, holds) in [
        ("1 + 2 * 3 == 7 and 7 & 1 == 1 and 1 << 4 == 0x10 and -1 < 0", true),
        ("1 / 0 == 0 or 1 / 0 != 0", false),
        ("not 1 == 2 and false", false),
        ("false implies false implies false", true),
        ("forall b in heap: size(b) == 8 implies reachable(b)", true),
        ("forall b in heap: reachable(b)", false),
        ("(exists b in heap: true) and size(b) == 4", true),
        ("exists b in freed: size(b) == 2 and byte(begin(b) + 5) == 5", true),
        ("exists b in heap: family(b) == \"new[]\"", false),
        ("twice(LIMIT) == 6 and end(1) == 2", true),
        ("(true or true) and (seen call g(x) or exists b in heap: true) and size(b) == 4", true),
    ] {
        let definitions = "define LIMIT = 3 define twice(n) = n + n define end(n) = twice(n)";
        let mut monitor = alone(&format!("rule r \"\" at call f() when {condition}\n{definitions}"));
        let mut toy = Toy::default();
        let (_, _, dead) = (toy.malloc(8), toy.malloc(4), toy.malloc(2));
        toy.free(dead);
        let fired = !toy.step(&mut monitor, EventKind::Call(FunctionId(0)), &[]).is_empty();
        assert_eq!(fired, holds, "{condition}");
    }
}

#[test]
fn mistakes_are_named_on_their_line() {
    let deep = format!("when {}true", "not ".repeat(5000));
    let doubling: String = (1..30).map(|n| format!("define d{n}(x) = d{}(x + x) ", n - 1)).collect();
    let huge = format!("when d29(r) > 0 define d0(x) = x {doubling}");
    for (clause, expected) in [
        ("when q > 0", "`q` is not known here"),
        ("when r > 0 // big", "a comment starts with `#`"),
        ("when r", "a condition is needed"),
        ("when r > 0 && r < 5", "write `and`"),
        ("when (r > 0\nchain r", "expected `)`"),
        ("when allocatd(r)", "`allocatd` is neither defined nor built in"),
        ("when freed(r)", "`freed` takes 2 arguments"),
        ("when allocated(q)", "in `allocated`: `r` has no value here"),
        ("when seen malloc(_, r)", "but a block is needed"),
        ("when not seen call f(x) and x > 0", "`x` has no value here"),
        ("when seen call f(x: float)", "`float` is not a type"),
        ("when seen frob(r)", "`frob` is not an event"),
        ("when width > 1", "`width` exists only at"),
        ("when family(r) == \"pool\"", "no allocator is called \"pool\""),
        ("when r > 99999999999999999999", "at most 64 bits"),
        ("catches everything", "not an error state"),
        ("at exit", "already has its `at` clause"),
        ("define f(x) = f(x)", "defined in terms of itself"),
        ("rule r \"again\" at exit", "already a rule called `r`, at test.rules:1"),
        ("rule s \"{x\" at exit", "never closed"),
        ("rule s \"a\\n\" at exit", "can follow a backslash"),
        ("rule s \"no point\"", "no detection point"),
        ("allocator a malloc get(_)", "say which argument is the size"),
        (&deep, "nested more than 200 deep"),
        (&huge, "past 1000 parts"),
    ] {
        let error = compile(&format!("rule r \"m\"\n at free(r)\n {clause}")).unwrap_err();
        assert!(error.message.contains(expected) && error.line() == 3, "{clause:.40}: {error}");
    }
}

#[test]
fn every_file_in_the_rules_folder_is_bundled() {
    let set = compile("").unwrap();
    for (folder, enabled) in [("default", true), ("optional", false)] {
        let files = std::fs::read_dir(format!("{}/../../../rules/{folder}", env!("CARGO_MANIFEST_DIR")));
        for path in files.unwrap().map(|entry| entry.unwrap().path()) {
            let rule = &set.rules[set.position(path.file_stem().unwrap().to_str().unwrap()).unwrap()];
            assert_eq!(rule.enabled, enabled);
            assert_eq!(rule.text, std::fs::read_to_string(&path).unwrap().trim_end());
        }
    }
}

#[test]
fn default_rules_and_their_copies_leave_no_inline_test() {
    let bundled = compile("").unwrap();
    let copy = |rule: &Rule| rule.text.replace("\nrule ", "\nrule my-") + "\n";
    let copies: String = bundled.rules.iter().filter(|rule| rule.enabled).map(copy).collect();
    for plan in [Plan::new(&bundled), Plan::new(&alone(&copies).set)] {
        assert_eq!([plan.reads, plan.writes, plan.uses, plan.frees], [const { Some(Guard::Never) }; 4]);
        assert_eq!(plan.mallocs, None);
    }
    let calls_only = Plan::new(&alone("rule r \"\" at call f(_, x)").set);
    assert_eq!((calls_only.reads, calls_only.definedness), (None, false));
    assert_eq!(calls_only.calls, [(FunctionId(0), 2)]);
}

struct Random(u64);

impl Random {
    fn below(&mut self, limit: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) % limit
    }

    fn pick<'a>(&mut self, choices: &'a str) -> &'a str {
        let choices: Vec<_> = choices.split(';').collect();
        choices[self.below(choices.len() as u64) as usize]
    }

    fn term(&mut self, depth: u32) -> String {
        if depth == 0 || self.below(2) == 0 {
            return self.pick("r;r;v;width;begin(r);end(r);size(r);time(r);0;1;4;8;65536;0x100004").into();
        }
        format!(
            "({} {} {})",
            self.term(depth - 1),
            self.pick("+;+;-;-;*;/;%;&;|;^;<<;>>"),
            self.term(depth - 1)
        )
    }

    fn condition(&mut self, depth: u32) -> String {
        match self.below(if depth == 0 { 3 } else { 6 }) {
            0 => self.pick("allocated(r);freed(r, _);initialized(r, width);seen malloc(8, block(r))").into(),
            1 | 2 => format!("{} {} {}", self.term(2), self.pick("==;!=;<;<=;>;>="), self.term(1)),
            3 => format!("not {}", self.condition(depth - 1)),
            _ => format!(
                "({} {} {})",
                self.condition(depth - 1),
                self.pick("and;or"),
                self.condition(depth - 1)
            ),
        }
    }
}

/// What the engine's inline code computes.
fn passes(guard: &Guard, toy: &Toy, event: &Event) -> bool {
    fn number(operand: &Operand, block: Option<Block>, event: &Event) -> u64 {
        match operand {
            Operand::Constant(constant) => *constant,
            Operand::Address => event.argument(0).unwrap().number as u64,
            Operand::Written => event.argument(1).unwrap().number as u64,
            Operand::Width => event.width,
            Operand::Begin => block.unwrap().begin,
            Operand::End => block.unwrap().begin + block.unwrap().size,
            Operand::Arithmetic(operation, left, right) => {
                let [left, right] = [left, right].map(|side| number(side, block, event).into());
                operation.apply(left, right).unwrap().try_into().expect("an operand must fit 64 bits")
            }
        }
    }
    let pointer = event.argument(0).unwrap();
    let block = pointer.block.map(|id| toy.block(id));
    match guard {
        Guard::Never | Guard::Always => *guard == Guard::Always,
        Guard::And(left, right) => passes(left, toy, event) && passes(right, toy, event),
        Guard::Or(left, right) => passes(left, toy, event) || passes(right, toy, event),
        Guard::HasBlock(wanted) => block.is_some() == *wanted,
        Guard::Uninitialized => !toy.initialized(&pointer, event.width),
        Guard::Compare(comparison, left, right) => {
            comparison.holds(number(left, block, event).into(), number(right, block, event).into())
        }
    }
}

#[test]
fn a_guard_never_hides_a_finding() {
    let (mut random, mut toy) = (Random(1), Toy::default());
    let inside = toy.malloc(8);
    let (mut fired, mut skipped) = (0, 0);
    for _ in 0..3000 {
        let condition = random.condition(3);
        let monitor = alone(&format!("rule r \"\" at write(r, v) when {condition}"));
        let guard = Plan::new(&monitor.set).writes.unwrap();
        for _ in 0..20 {
            let width = 1 + random.below(8);
            let base = [inside, Value::number(SMALLEST_ORDINARY_ADDRESS)][random.below(2) as usize];
            let written = Value::number([0, 4, 8, u64::MAX][random.below(4) as usize]);
            let arguments = [Some(moved(base, random.below(9 - width).into())), Some(written)];
            let event = Event { width, ..Event::new(EventKind::Write, &arguments) };
            let (fires, passes) = (!monitor.check(&toy, &event).is_empty(), passes(&guard, &toy, &event));
            assert!(passes || !fires, "{condition} on {event:?}: {guard:?}");
            fired += u32::from(fires);
            skipped += u32::from(!passes);
        }
    }
    assert!(fired > 10_000 && skipped > 10_000, "{fired} fired, {skipped} skipped");
}
