//! Chains, interned as a tree: each node is a place and the node before it.
//!
//! A store looks its (site, label) up in a direct-mapped cache, inline. Only a miss comes here.

use alloc::vec::Vec;
use core::cell::Cell;

use hashbrown::HashMap;
use memproof_protocol::{Step, StepKind};

use crate::meta::{self, MAX_CHAINS, Meta, NULL, PHASE, POINTER, SCRAMBLED, UNDEFINED};
use crate::region::{Home, Region, Zeroable};
use crate::runtime::Locked;

const CACHE_ENTRIES: u32 = 1 << 19;
/// Selects an entry's byte offset from a label plus [`Site::salt`].
pub const CACHE_MASK: u32 = (CACHE_ENTRIES - 1) * 8;
/// No label that is looked up with success has [`UNDEFINED`] set.
const NO_KEY: u32 = u32::MAX;

/// Each entry is a label, and the bits that the store flips in it. The index then tells the site.
pub static CACHE: Locked<[Cell<[u32; 2]>; CACHE_ENTRIES as usize]> =
    Locked([const { Cell::new([0; 2]) }; CACHE_ENTRIES as usize]);

/// A chain that reaches this length keeps its first and its last steps.
const LONGEST: usize = 40;
const KEPT_FIRST: usize = 6;
const KEPT_LAST: usize = 12;
/// A site that has started this many chains folds loops the cheap way.
const BUSY: u32 = 200;

/// A place where steps happen.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Site(pub u32);

impl Site {
    const GAP: Site = Site(0);

    /// `None` if the cache could not tell this site from another.
    pub fn salt(self) -> Option<u32> {
        (self.0 < CACHE_ENTRIES).then(|| self.0.wrapping_mul(0x9e37_79b1).wrapping_mul(8) & CACHE_MASK)
    }

    fn entry(self, label: u32) -> Option<&'static Cell<[u32; 2]>> {
        Some(&CACHE.0[(label.wrapping_add(self.salt()?) & CACHE_MASK) as usize / 8])
    }

    /// A zeroed entry would pass for a hit on the empty label.
    fn prepare(self) {
        if let Some(entry) = self.entry(0) {
            entry.set([NO_KEY, 0]);
        }
    }
}

struct Place {
    kind: StepKind,
    /// For an uninitialized block, its stack.
    address: u64,
    chains_made: u32,
    /// The chain that starts here, or 0.
    origin: u32,
}

#[derive(Clone, Copy)]
struct Node {
    previous: u32,
    site: Site,
}

// SAFETY: two integers.
unsafe impl Zeroable for Node {}

pub struct Chains {
    places: Vec<Place>,
    sites: HashMap<(StepKind, u64), Site>,
    /// Node 0 is the empty chain.
    nodes: Region<Node>,
    used: u32,
    free: Vec<u32>,
    /// The result of each (chain, site) so far, after folding.
    extensions: HashMap<(u32, Site), u32>,
}

impl Chains {
    pub fn new() -> Chains {
        let mut chains = Chains {
            places: Vec::new(),
            sites: HashMap::new(),
            nodes: Region::new(Home::Nodes, MAX_CHAINS),
            used: 1,
            free: Vec::new(),
            extensions: HashMap::new(),
        };
        // This is `Site::GAP`, whose place is never looked at.
        chains.site(StepKind::Constant, u64::MAX);
        chains
    }

    pub fn site(&mut self, kind: StepKind, address: u64) -> Site {
        *self.sites.entry((kind, address)).or_insert_with(|| {
            self.places.push(Place { kind, address, chains_made: 0, origin: 0 });
            let site = Site(self.places.len() as u32 - 1);
            if matches!(kind, StepKind::Store | StepKind::Copy) {
                site.prepare();
            }
            site
        })
    }

    /// The chain that starts at a place. It is never collected, so translated code can hold it.
    pub fn origin(&mut self, kind: StepKind, address: u64) -> u32 {
        let site = self.site(kind, address);
        self.extend(0, site)
    }

    pub fn constant(&mut self, address: u64, value: u64) -> Meta {
        let flags = if value == 0 { NULL } else { 0 };
        Meta::new(0, meta::label(flags, self.origin(StepKind::Constant, address)))
    }

    /// A defined value, after a store at `site`.
    #[inline]
    pub fn stored(&mut self, value: Meta, site: Site) -> Meta {
        match site.entry(value.label()).map(Cell::get) {
            Some([key, flipped]) if key == value.label() && key != NO_KEY => {
                Meta(value.0 ^ u64::from(flipped))
            }
            _ => self.stored_afresh(value, site),
        }
    }

    fn stored_afresh(&mut self, value: Meta, site: Site) -> Meta {
        let label = value.label();
        if label & UNDEFINED != 0 {
            // The word was filled in by narrow stores, which leave its labels behind.
            let unknown = if (label | value.tag()) & POINTER == 0 { 0 } else { POINTER | SCRAMBLED };
            return Meta::new(unknown, meta::label(unknown, self.extend(0, site)));
        }
        let flags = match label & POINTER {
            0 if value.chain() == 0 => 0,
            0 => label & NULL,
            _ if label & (SCRAMBLED | PHASE) == 0 => POINTER,
            _ => POINTER | SCRAMBLED,
        };
        let new = meta::label(flags, self.extend(value.chain(), site));
        if let Some(entry) = site.entry(label) {
            entry.set([label, label ^ new]);
        }
        Meta::new(value.tag(), new)
    }

    /// The label of uninitialized bits, after a store at `site`.
    pub fn stored_undefined(&mut self, chain: u32, site: Site) -> u32 {
        meta::label(UNDEFINED, self.extend(chain, site))
    }

    fn extend(&mut self, chain: u32, site: Site) -> u32 {
        if chain == 0 || chain >= self.used {
            if self.places[site.0 as usize].origin == 0 {
                self.places[site.0 as usize].origin = self.node(0, site);
            }
            return self.places[site.0 as usize].origin;
        }
        if let Some(known) = self.extensions.get(&(chain, site)) {
            return *known;
        }
        let result = self.fold(chain, site);
        self.extensions.insert((chain, site), result);
        result
    }

    /// No place occurs twice in a chain. A place that comes again moves to the end, which keeps the
    /// steps between two calls of one helper. At a busy site the loop is cut out instead.
    fn fold(&mut self, chain: u32, site: Site) -> u32 {
        let place = &mut self.places[site.0 as usize];
        place.chains_made = place.chains_made.saturating_add(1);
        let busy = place.chains_made > BUSY;
        let (mut length, mut earlier) = (0, None);
        for node in self.ancestry(chain) {
            if self.nodes[node as usize].site == site {
                earlier = Some(node);
                break;
            }
            length += 1;
        }
        match earlier {
            Some(node) if busy || node == chain => node,
            None if length + 1 < LONGEST => self.node(chain, site),
            _ => {
                let mut sites: Vec<_> =
                    self.ancestry(chain).map(|node| self.nodes[node as usize].site).collect();
                let origin = self.ancestry(chain).last().unwrap_or(0);
                sites.pop();
                sites.reverse();
                sites.retain(|other| *other != site);
                if sites.len() + 2 >= LONGEST {
                    let last = sites.len() - KEPT_LAST;
                    sites.splice(KEPT_FIRST..last, [Site::GAP]);
                }
                sites.into_iter().chain([site]).fold(origin, |chain, next| self.append(chain, next))
            }
        }
    }

    fn append(&mut self, chain: u32, site: Site) -> u32 {
        match self.extensions.get(&(chain, site)) {
            Some(&known) if self.nodes[known as usize].previous == chain => known,
            _ => {
                let node = self.node(chain, site);
                self.extensions.insert((chain, site), node);
                node
            }
        }
    }

    /// With the table full, a chain stays as it was.
    fn node(&mut self, previous: u32, site: Site) -> u32 {
        let fresh = || ((self.used as usize) < MAX_CHAINS).then(|| (self.used, self.used += 1).0);
        let Some(node) = self.free.pop().or_else(fresh) else { return previous };
        self.nodes[node as usize] = Node { previous, site };
        node
    }

    /// The nodes of a chain, last first. A stale label may name any node, so the walk is bounded.
    fn ancestry(&self, chain: u32) -> impl Iterator<Item = u32> {
        let previous = |node: &u32| Some(self.nodes[*node as usize].previous);
        core::iter::successors(Some(chain), previous).take_while(|node| *node != 0).take(2 * LONGEST)
    }

    pub fn steps(&self, chain: u32) -> Vec<Step> {
        let mut steps = Vec::<Step>::new();
        for site in self.ancestry(chain).map(|node| self.nodes[node as usize].site) {
            let Place { kind, address, .. } = self.places[site.0 as usize];
            if site != Site::GAP {
                steps.push(Step { kind, address, after_gap: false });
            } else if let Some(next) = steps.last_mut() {
                next.after_gap = true;
            }
        }
        steps.reverse();
        steps
    }

    /// How much there is to collect from.
    pub fn size(&self) -> usize {
        self.extensions.len()
    }

    pub fn node_count(&self) -> usize {
        self.used as usize
    }

    /// Frees every node that is not in one of the `wanted` chains.
    pub fn sweep(&mut self, mut wanted: Vec<bool>) {
        self.places.iter().for_each(|place| wanted[place.origin as usize] = true);
        for chain in 1..self.used {
            if wanted[chain as usize] {
                for node in self.ancestry(chain).skip(1) {
                    if core::mem::replace(&mut wanted[node as usize], true) {
                        break;
                    }
                }
            }
        }
        self.free.clear();
        self.free.extend((1..self.used).rev().filter(|node| !wanted[*node as usize]));
        self.extensions.retain(|(chain, _), result| wanted[*chain as usize] && wanted[*result as usize]);
        let kept = |label| wanted.get(meta::chain_of(label) as usize) != Some(&false);
        for entry in &CACHE.0 {
            let [key, flipped] = entry.get();
            if key != NO_KEY && !(kept(key) && kept(key ^ flipped)) {
                entry.set([NO_KEY, 0]);
            }
        }
    }
}
