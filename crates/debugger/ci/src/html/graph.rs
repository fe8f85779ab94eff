//! A finding's chains as a tree, one node to a row and one lane to a chain, and its drawing.

use memproof_report::{EventKind, Finding, Frame};

use crate::text::own_frame;

/// In pixels. The rows of source beside the drawing have the same height.
pub const ROW_HEIGHT: usize = 104;
const LANE_WIDTH: usize = 30;
/// From the top of a row to the middle of its node.
const NODE_OFFSET: usize = 14;
const COLOURS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Step,
    /// Where a chain other than the first ends.
    End,
    Fault,
}

pub struct Node<'a> {
    pub frame: &'a Frame,
    pub label: &'a str,
    pub role: Role,
    /// The chains that pass through it, by position. The first gives it its lane.
    pub chains: Vec<usize>,
    pub after_gap: bool,
    /// The row of the step before.
    parent: Option<usize>,
    /// Chains that came here together go on apart.
    pub splits: bool,
}

impl Node<'_> {
    fn lane(&self) -> usize {
        self.chains.first().copied().unwrap_or(0)
    }
}

pub fn colour(chain: usize) -> String {
    format!("lane{}", chain % COLOURS)
}

/// The rows, from the origins down. The first chain comes last, so that the fault ends the drawing.
pub fn rows(finding: &Finding) -> Vec<Node<'_>> {
    let paths: Vec<_> = (0..finding.chains.len().max(1)).map(|chain| path(finding, chain)).collect();
    let mut rows = Vec::new();
    grow(&mut rows, &paths, (0..paths.len()).collect(), 0, None);
    rows
}

fn path(finding: &Finding, position: usize) -> Vec<Node<'_>> {
    let node = |frame, label, role, after_gap| Node {
        frame,
        label,
        role,
        chains: Vec::new(),
        after_gap,
        parent: None,
        splits: false,
    };
    let chain = finding.chains.get(position);
    let steps = chain.iter().flat_map(|chain| &chain.steps);
    let mut path: Vec<_> =
        steps.map(|step| node(&step.frame, step.describe(), Role::Step, step.after_gap)).collect();
    if position == 0 {
        path.extend(own_frame(&finding.stack).map(|frame| node(frame, &finding.rule, Role::Fault, false)));
    } else if chain.is_some_and(|chain| chain.name != finding.chains[0].name)
        && matches!(&*finding.rule, "double-free" | "use-after-free")
    {
        // In these rules, the other chain is that of the pointer that freed the block.
        let free = finding.events.iter().find(|event| event.kind == EventKind::Free);
        path.extend(free.and_then(|it| own_frame(&it.stack)).map(|it| node(it, "freed", Role::End, false)));
    }
    path
}

/// Adds what lies beyond `depth` on `chains`, which agree up to there.
fn grow<'a>(
    rows: &mut Vec<Node<'a>>,
    paths: &[Vec<Node<'a>>],
    chains: Vec<usize>,
    depth: usize,
    parent: Option<usize>,
) {
    let key = |chain: usize| paths[chain].get(depth).map(|node| (node.role, node.frame.place()));
    let mut branches: Vec<Vec<usize>> = Vec::new();
    for chain in chains {
        match branches.iter_mut().find(|branch| key(branch[0]) == key(chain)) {
            Some(branch) => branch.push(chain),
            None => branches.push(vec![chain]),
        }
    }
    if let Some(parent) = parent {
        rows[parent].splits = branches.len() > 1;
    }
    for branch in branches.into_iter().rev() {
        if let Some(node) = paths[branch[0]].get(depth) {
            rows.push(Node { chains: branch.clone(), parent, ..*node });
            grow(rows, paths, branch, depth + 1, Some(rows.len() - 1));
        }
    }
}

pub fn draw(rows: &[Node]) -> String {
    let centre =
        |row: usize| (LANE_WIDTH / 2 + rows[row].lane() * LANE_WIDTH, NODE_OFFSET + row * ROW_HEIGHT);
    let (mut edges, mut nodes) = (String::new(), String::new());
    for (row, node) in rows.iter().enumerate() {
        let (x, y) = centre(row);
        let colour = if node.chains.len() > 1 { "shared".into() } else { colour(node.lane()) };
        if let Some((from_x, from_y)) = node.parent.map(centre) {
            let (middle, bend) = (from_y + ROW_HEIGHT / 3, from_y + ROW_HEIGHT * 2 / 3);
            let gap = if node.after_gap { " gap" } else { "" };
            edges += &format!(
                "<path class=\"edge {colour}{gap}\" d=\"M{from_x} {from_y}C{from_x} {middle} {x} {middle} {x} {bend}V{y}\"/>\n"
            );
            edges += &format!("<path class=\"arrow {colour}\" d=\"M{x} {}l-5 -9h10z\"/>\n", y - 11);
        }
        nodes += &match node.role {
            _ if node.splits => {
                format!("<path class=\"node split\" d=\"M{x} {}l11 11l-11 11l-11 -11z\"/>\n", y - 11)
            }
            Role::Step => format!("<circle class=\"node {colour}\" cx=\"{x}\" cy=\"{y}\" r=\"6\"/>\n"),
            Role::End => format!("<circle class=\"node end {colour}\" cx=\"{x}\" cy=\"{y}\" r=\"8\"/>\n"),
            Role::Fault => format!("<circle class=\"node fault\" cx=\"{x}\" cy=\"{y}\" r=\"9\"/>\n"),
        };
    }
    let width = (rows.iter().map(Node::lane).max().unwrap_or(0) + 1) * LANE_WIDTH;
    let height = rows.len() * ROW_HEIGHT;
    format!("<svg width=\"{width}\" height=\"{height}\" aria-hidden=\"true\">\n{edges}{nodes}</svg>\n")
}

#[cfg(test)]
mod tests {
    use memproof_report::{Chain, Step, StepKind};

    use super::*;

    fn at(line: u32) -> Frame {
        Frame { line: Some(line), ..Frame::default() }
    }

    /// Each row as its line, its parent's line and whether it splits, for a fault on line 99.
    fn shape(chains: &[&[u32]]) -> Vec<(u32, u32, bool)> {
        let step = |line: &u32| Step { frame: at(*line), kind: StepKind::Store, after_gap: false };
        let chain = |lines: &&[u32]| Chain { name: "r".into(), steps: lines.iter().map(step).collect() };
        let finding =
            Finding { stack: vec![at(99)], chains: chains.iter().map(chain).collect(), ..Finding::default() };
        let rows = rows(&finding);
        let line = |node: &Node| node.frame.line.unwrap();
        rows.iter()
            .map(|node| (line(node), node.parent.map_or(0, |it| line(&rows[it])), node.splits))
            .collect()
    }

    #[test]
    fn chains_share_their_start_and_never_join_again() {
        assert_eq!(
            shape(&[&[1, 2, 3, 5], &[1, 2, 4, 5]]),
            [
                (1, 0, false),
                (2, 1, true),
                (4, 2, false),
                (5, 4, false),
                (3, 2, false),
                (5, 3, false),
                (99, 5, false)
            ]
        );
    }

    #[test]
    fn unrelated_and_missing_chains_do_not_split() {
        assert_eq!(shape(&[&[1], &[2]]), [(2, 0, false), (1, 0, false), (99, 1, false)]);
        assert_eq!(shape(&[]), [(99, 0, false)]);
        assert_eq!(shape(&[&[], &[]]), [(99, 0, false)]);
    }
}
