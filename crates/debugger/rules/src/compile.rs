//! Gathers the bundled files and the user's into one [`RuleSet`].

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use hashbrown::HashSet;

use crate::bundled::BUNDLED;
use crate::check::{Checker, Definitions};
use crate::parser::parse;
use crate::syntax::File;
use crate::{
    Allocator, AllocatorFunction, Checked, Error, Family, FunctionId, Mistake, RuleSet, Source, limits,
    mistake,
};

impl RuleSet {
    /// The bundled rules, followed by those of `files`. A rule replaces a bundled one of its name.
    pub fn compile(files: &[Source]) -> Result<RuleSet, Error> {
        let bundled = BUNDLED.iter().map(|file| (file.path, file.text));
        let sources: Vec<_> = bundled.chain(files.iter().map(|file| (&*file.name, &*file.text))).collect();
        let locate = |file: usize| {
            let (name, text) = sources[file];
            move |Mistake { span, message }| Error {
                source: Source { name: name.into(), text: text.into() },
                span,
                message,
            }
        };
        let parsed = sources.iter().enumerate().map(|(file, (_, text))| parse(text).map_err(locate(file)));
        let parsed = parsed.collect::<Result<Vec<_>, _>>()?;

        let mut set = RuleSet { families: Family::BUILT_IN.map(String::from).into(), ..RuleSet::default() };
        for (number, file) in parsed.iter().enumerate() {
            limits::check_items(file).and_then(|()| set.add_allocators(file)).map_err(locate(number))?;
        }
        for (number, file) in parsed.iter().enumerate() {
            let definitions = Definitions { own: &file.definitions, prelude: &parsed[0].definitions };
            set.add_rules(file, definitions, sources[number], number < BUNDLED.len())
                .map_err(locate(number))?;
        }
        Ok(set)
    }

    pub(crate) fn intern_function(&mut self, name: &str) -> FunctionId {
        self.function(name).unwrap_or_else(|| {
            self.functions.push(name.into());
            FunctionId(self.functions.len() as u32 - 1)
        })
    }

    fn add_allocators(&mut self, file: &File) -> Checked<()> {
        for written in &file.allocators {
            let name = &written.name;
            if self.families.iter().any(|known| known == name.text) {
                return mistake(&name.span, format!("there is already an allocator called `{}`", name.text));
            }
            let Ok(family) = self.families.len().try_into().map(Family) else {
                return mistake(&name.span, "there are too many allocators");
            };
            self.families.push(name.text.into());
            let mut functions = Vec::new();
            for function in &written.functions {
                if self.function(function.name.text).is_some() {
                    let message = format!("`{}` already belongs to an allocator", function.name.text);
                    return mistake(&function.name.span, message);
                }
                functions.push(AllocatorFunction::check(function, self.intern_function(function.name.text))?);
            }
            self.allocators.push(Allocator { family, functions });
        }
        Ok(())
    }

    fn add_rules(
        &mut self,
        file: &File,
        definitions: Definitions,
        (path, text): (&str, &str),
        bundled: bool,
    ) -> Checked<()> {
        let (mut defined, mut parts) = (HashSet::new(), 0);
        let mut scratch = RuleSet { families: self.families.clone(), ..RuleSet::default() };
        for definition in &file.definitions {
            if !defined.insert(definition.name.text) {
                return mistake(
                    &definition.name.span,
                    format!("`{}` is defined twice", definition.name.text),
                );
            }
            let mut checker = Checker::new(&mut scratch, definitions);
            checker.definition(definition)?;
            parts += checker.parts;
            limits::check_totals(&definition.name, parts, &scratch)?;
        }
        let (mut line, mut counted) = (1, 0);
        for written in &file.rules {
            let mut checker = Checker::new(self, definitions);
            let mut rule = checker.rule(written, text)?;
            parts += checker.parts;
            limits::check_totals(&written.name, parts, self)?;
            limits::check_work(&written.name, &rule.when)?;
            line += text[counted..written.span.start].matches('\n').count();
            counted = written.span.start;
            (rule.file, rule.line) = (path.to_string(), line);
            rule.bundled = bundled;
            rule.enabled = !(bundled && path.starts_with("rules/optional/"));
            match self.position(&rule.name) {
                None => self.rules.push(rule),
                Some(earlier) if self.rules[earlier].bundled => self.rules[earlier] = rule,
                Some(earlier) => {
                    let crate::Rule { name, file, line, .. } = &self.rules[earlier];
                    let message = format!("there is already a rule called `{name}`, at {file}:{line}");
                    return mistake(&written.name.span, message);
                }
            }
        }
        Ok(())
    }
}
