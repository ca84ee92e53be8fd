import { useState } from 'react';
import { everyState, type State } from '../machine/outline';
import { type Arrow, arrowId, type Box, type Graph, type Tone } from './graph';

/** From the least telling to the most. What stands for several things takes the most telling of their tones. */
const TONES: Tone[] = ['faint', 'plain', 'doubtful', 'strong', 'faulty'];

/** A graph with a box for each parent, and a way to fold and unfold those. */
export function useFolding(graph: Graph): [Graph, toggle: (parent: string) => void] {
  const [folded, setFolded] = useState<string[]>([]);
  const toggle = (name: string) =>
    setFolded(folded.includes(name) ? folded.filter((other) => other !== name) : [...folded, name]);
  return [withParents(graph, folded), toggle];
}

/** A folded parent stands for all inside it, and takes over the arrows that cross its border. */
function withParents(graph: Graph, folded: string[]): Graph {
  const given = new Map(graph.boxes.map((box) => [box.state.name, box]));
  const states = everyState({ states: graph.boxes.map(({ state }) => state) });
  if (!states.some(({ isParent }) => isParent)) return graph;
  const shownAs = new Map(
    states.map((state) => [
      state.name,
      (state.parents.find(({ name }) => folded.includes(name)) ?? state).name,
    ]),
  );
  const boxOf = (state: State): Box => {
    const box = given.get(state.name);
    if (!state.isParent) return box ?? { state };
    const inside = graph.boxes.filter((each) => each.state.parents.includes(state));
    const isFolded = folded.includes(state.name);
    const tone = box && !isFolded ? box.tone : mostTelling([...(box ? [box] : []), ...inside]);
    return { ...box, state, tone, fold: isFolded ? 'folded' : 'open' };
  };
  const boxes = states.filter(({ name }) => shownAs.get(name) === name).map(boxOf);

  const arrows = new Map<string, Arrow>();
  for (const arrow of graph.arrows) {
    const [from, to] = [shownAs.get(arrow.from), shownAs.get(arrow.to)];
    if (from === undefined || to === undefined || (from === to && (from !== arrow.from || to !== arrow.to)))
      continue;
    const id = arrowId(from, to);
    const twin = arrows.get(id);
    arrows.set(id, { ...(twin ? joined(twin, arrow) : arrow), id, from, to });
  }
  for (const { state } of boxes) {
    const outer = state.parents.at(-1);
    if (!outer || !state.opens) continue;
    const id = arrowId(outer.name, state.name);
    if (!arrows.has(id))
      arrows.set(id, {
        id,
        from: outer.name,
        to: state.name,
        label: '',
        transitions: [],
        weight: 0,
        isStart: true,
      });
  }
  return { boxes, arrows: [...arrows.values()] };
}

function joined(a: Arrow, b: Arrow): Arrow {
  return {
    ...a,
    label: [...new Set([a.label, b.label])].filter(Boolean).join(', '),
    transitions: [...new Set([...a.transitions, ...b.transitions])].sort((x, y) => x - y),
    count: a.count === undefined ? b.count : a.count + (b.count ?? 0),
    weight: a.weight + b.weight,
    tone: mostTelling([a, b]),
  };
}

function mostTelling(parts: { tone?: Tone }[]): Tone | undefined {
  return TONES.findLast((tone) => parts.some((part) => (part.tone ?? 'plain') === tone));
}
