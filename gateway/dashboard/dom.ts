export type Child = Node | string | number | false | null | undefined | readonly Child[];

export interface Attributes {
  onclick?: () => void;
  [name: string]: string | number | boolean | undefined | (() => void);
}

function nodesOf(child: Child): Node[] {
  if (child === false || child === null || child === undefined) return [];
  if (typeof child !== "object") return [document.createTextNode(String(child))];
  return child instanceof Node ? [child] : child.flatMap(nodesOf);
}

function fill<E extends HTMLElement | SVGElement>(element: E, { onclick, ...named }: Attributes, children: Child): E {
  for (const [name, value] of Object.entries(named)) {
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.onclick = onclick ?? null;
  element.append(...nodesOf(children));
  return element;
}

/** Makes an element. A string child is always text. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Child[]): SVGElement {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function patchNode(old: Node, fresh: Node): void {
  if (old.nodeName !== fresh.nodeName) return void old.parentNode?.replaceChild(fresh, old);
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  if (old instanceof HTMLElement && fresh instanceof HTMLElement) old.onclick = fresh.onclick;
  patch(old, [...fresh.childNodes]);
}

/** Gives `parent` these children, but keeps the nodes that it can: a refresh loses no focus, selection or click. */
export function patch(parent: Element, ...children: Child[]): void {
  const olds = [...parent.childNodes];
  const fresh = nodesOf(children);
  fresh.forEach((node, index) => (olds[index] ? patchNode(olds[index], node) : parent.append(node)));
  for (const extra of olds.slice(fresh.length)) extra.remove();
}
