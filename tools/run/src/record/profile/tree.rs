//! Time and calls for each path of calls.

use std::collections::HashMap;
use std::io::{self, Write};

use bitmote_formats::text::printable;

pub(super) type NodeId = usize;

pub(super) struct Node {
    parent: Option<NodeId>,
    /// An index into the tree's names.
    pub name: usize,
    /// The node's own cycles, without those of its children.
    pub cycles: u64,
    pub calls: u64,
    /// Each with its name.
    children: Vec<(usize, NodeId)>,
}

#[derive(Clone, Default)]
pub(super) struct Totals {
    pub name: String,
    pub own_cycles: u64,
    pub cycles_with_callees: u64,
    pub calls: u64,
}

#[derive(Default)]
pub(super) struct CallTree {
    pub nodes: Vec<Node>,
    roots: Vec<(usize, NodeId)>,
    /// Names in brackets are not functions but roots: an interrupt, or sleep.
    names: Vec<String>,
    name_numbers: HashMap<String, usize>,
}

impl CallTree {
    pub fn name(&mut self, name: &str) -> usize {
        self.name_numbers.get(name).copied().unwrap_or_else(|| {
            self.name_numbers.insert(name.into(), self.names.len());
            self.names.push(printable(name));
            self.names.len() - 1
        })
    }

    pub fn child(&mut self, parent: Option<NodeId>, name: usize) -> NodeId {
        let new = self.nodes.len();
        let siblings = parent.map_or(&mut self.roots, |parent| &mut self.nodes[parent].children);
        if let Some(&(_, node)) = siblings.iter().find(|&&(known, _)| known == name) {
            return node;
        }
        siblings.push((name, new));
        self.nodes.push(Node { parent, name, cycles: 0, calls: 0, children: Vec::new() });
        new
    }

    /// The parent of whatever takes over `node`'s frame.
    pub fn frame_parent(&self, node: NodeId) -> Option<NodeId> {
        if self.names[self.nodes[node].name].starts_with('[') { Some(node) } else { self.nodes[node].parent }
    }

    /// The names from a node up to its root.
    fn path<'a>(&'a self, node: &'a Node) -> Vec<usize> {
        std::iter::successors(Some(node), |node| node.parent.map(|parent| &self.nodes[parent]))
            .map(|node| node.name)
            .collect()
    }

    /// The totals of each name, the costliest first. Time in a recursion counts once.
    pub fn totals(&self) -> Vec<Totals> {
        let mut totals: Vec<_> =
            self.names.iter().map(|name| Totals { name: name.clone(), ..Totals::default() }).collect();
        for node in &self.nodes {
            totals[node.name].own_cycles += node.cycles;
            totals[node.name].calls += node.calls;
            let mut names = self.path(node);
            names.sort_unstable();
            names.dedup();
            names.into_iter().for_each(|name| totals[name].cycles_with_callees += node.cycles);
        }
        totals.sort_by_key(|totals| std::cmp::Reverse(totals.own_cycles));
        totals
    }

    pub fn write_folded(&self, out: &mut impl Write, root: &str) -> io::Result<()> {
        for node in self.nodes.iter().filter(|node| node.cycles > 0) {
            let path: Vec<_> =
                self.path(node).into_iter().rev().map(|name| self.names[name].replace(';', "_")).collect();
            writeln!(out, "{root};{} {}", path.join(";"), node.cycles)?;
        }
        Ok(())
    }
}
