/** FNV-1a, carried on from `seed`. */
function fold(seed: number, text: string): number {
  let hash = seed;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash;
}

/** MurmurHash3's finalizer: names that differ in one letter must get unrelated scores. */
function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

export function hashOf(text: string): number {
  return mix(fold(0x811c9dc5, text));
}

/**
 * Rendezvous hashing: the key goes to the node that scores highest with it. Only the names decide, so all gateways
 * agree, and a node that comes or goes moves no keys but its own. Changing the scores would move every key.
 * Of two lives of one node, the later in the list wins.
 */
export function highestScoring<Node extends { readonly idHash: number }>(
  nodes: readonly Node[],
  key: string,
): Node | undefined {
  const keyHash = hashOf(key);
  let winner: Node | undefined;
  let best = -Infinity;
  for (const node of nodes) {
    const score = mix(keyHash ^ node.idHash);
    if (score < best) continue;
    best = score;
    winner = node;
  }
  return winner;
}
