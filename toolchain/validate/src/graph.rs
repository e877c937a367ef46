//! Strongly connected components.

use rustc_hash::FxHashMap;

/// The components of the graph on `nodes`, each after those that it reaches. The last member of
/// a component is the first of them that the search met.
pub(crate) fn components(nodes: &[usize], successors: &[Vec<usize>]) -> Vec<Vec<usize>> {
    const UNSEEN: usize = 0;
    const DONE: usize = usize::MAX;
    // The lowest position in `open` that a node is known to reach, counted from 1.
    let mut lowest: FxHashMap<usize, usize> = nodes.iter().map(|&node| (node, UNSEEN)).collect();
    let (mut found, mut open) = (Vec::new(), Vec::new());
    for &root in nodes {
        let mut trail: Vec<(usize, usize, usize)> = Vec::new();
        let mut next = Some(root).filter(|root| lowest[root] == UNSEEN);
        loop {
            if let Some(node) = next.take() {
                open.push(node);
                lowest.insert(node, open.len());
                trail.push((node, open.len(), 0));
            }
            let Some(&mut (node, position, ref mut edge)) = trail.last_mut() else {
                break;
            };
            if let Some(successor) = successors[node].get(*edge) {
                match *lowest.get(successor).unwrap_or(&DONE) {
                    UNSEEN => next = Some(*successor),
                    reached => {
                        *edge += 1;
                        lowest.insert(node, reached.min(lowest[&node]));
                    }
                }
                continue;
            }
            trail.pop();
            if lowest[&node] == position {
                let component: Vec<usize> = open.drain(position - 1..).rev().collect();
                lowest.extend(component.iter().map(|&member| (member, DONE)));
                found.push(component);
            }
        }
    }
    found
}
