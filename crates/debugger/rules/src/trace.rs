//! The trace, kept only as the tables that rules look up. It grows with distinct keys, never with time.

use alloc::vec::Vec;

use hashbrown::HashMap;

use crate::{Event, EventKind, Index, Moment, Value};

#[derive(Debug, Clone)]
pub(crate) struct Recorded {
    pub kind: EventKind,
    pub arguments: Vec<Option<Value>>,
    pub moment: Moment,
}

#[derive(Debug, Clone)]
pub(crate) struct Trace {
    tables: Vec<HashMap<Vec<i128>, Recorded>>,
}

impl Trace {
    pub fn new(indexes: usize) -> Self {
        Trace { tables: (0..indexes).map(|_| HashMap::new()).collect() }
    }

    pub fn record(
        &mut self,
        table: usize,
        index: &Index,
        event: &Event,
        moment: &mut impl FnMut() -> Moment,
    ) {
        let key = index.key.iter().map(|&(position, width)| {
            event
                .argument(position)
                .map(|value| width.map_or(value.number, |width| width.apply(value.number)))
        });
        let Some(key) = key.collect::<Option<Vec<_>>>() else { return };
        let table = &mut self.tables[table];
        if index.latest || !table.contains_key(&key) {
            table.insert(
                key,
                Recorded { kind: event.kind, arguments: event.arguments.into(), moment: moment() },
            );
        }
    }

    pub fn find(&self, table: usize, key: &[i128]) -> Option<&Recorded> {
        self.tables[table].get(key)
    }

    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.tables.iter().flat_map(HashMap::values).flat_map(|recorded| recorded.arguments.iter().flatten())
    }
}
