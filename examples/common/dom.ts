import type { Socket } from "phoenix";

/** The page's element of this id. */
export function byId(id: string): HTMLElement;
export function byId<Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind;
export function byId(id: string, kind: new () => HTMLElement = HTMLElement): HTMLElement {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`The page has no ${kind.name} #${id}`);
  return found;
}

/** A new element. Strings among its children stay text, whatever they hold. */
export function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

export function onSubmit(id: string, listener: () => unknown): void {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    listener();
  });
}

export function timeOfDay(timestamp: string): string {
  return new Date(timestamp).toLocaleTimeString([], { timeStyle: "short" });
}

/** Keeps the badge in the page's header in step with the socket. */
export function showConnection(socket: Socket): void {
  const badge = byId("connection");
  const show = (className: string, textContent: string) => void Object.assign(badge, { className, textContent });
  socket.onOpen(() => show("badge good", "Connected"));
  socket.onClose(() => show("badge bad", "Reconnecting"));
}
