import { Presence, Socket, type Channel } from "phoenix";
import { byId, element, onSubmit, showConnection, timeOfDay } from "../common/dom.js";
import type { Message, Meta } from "./service.js";

const input = byId("text", HTMLInputElement);

onSubmit("enter", () => {
  const name = byId("name", HTMLInputElement).value;
  const socket = new Socket("/socket", { params: { name } });
  showConnection(socket);
  socket.connect();

  let channel = enterRoom(socket, name);
  window.onhashchange = () => {
    channel.leave();
    channel = enterRoom(socket, name);
  };
  onSubmit("say", () => {
    if (input.value.trim()) channel.push("say", { text: input.value }).receive("error", showRefusal);
    input.value = "";
    input.dispatchEvent(new Event("input"));
  });

  byId("enter").hidden = true;
  byId("chat").hidden = false;
  input.focus();
});

/** Joins the room that the address names. */
function enterRoom(socket: Socket, name: string): Channel {
  const room = location.hash.slice(1) || "lobby";
  byId("room").textContent = `# ${room}`;
  for (const link of document.querySelectorAll("a")) link.ariaCurrent = link.hash === `#${room}` ? "page" : null;
  for (const id of ["messages", "online", "typing"]) byId(id).replaceChildren();

  const channel = socket.channel(`room:${room}`);
  const presence = new Presence(channel);
  presence.onSync(() => showPresence(presence, name));
  channel.on("message", showMessage);

  let typing = false;
  input.oninput = () => {
    if (typing !== (input.value !== "")) channel.push("typing", { typing: (typing = !typing) });
  };

  channel
    .join()
    .receive("ok", ({ history }: { history: Message[] }) => {
      // This runs again after each reconnect, when the room's presence has started afresh.
      typing = false;
      byId("messages").replaceChildren();
      history.forEach(showMessage);
    })
    .receive("error", showRefusal);
  return channel;
}

function showMessage({ from, text, at }: Message): void {
  const heading = element("div", "row", element("strong", "", from), element("small", "muted", timeOfDay(at)));
  const item = element("li", "", heading, element("p", "", text));
  byId("messages").append(item);
  item.scrollIntoView({ block: "nearest" });
}

function showRefusal({ reason }: { reason: string }): void {
  byId("typing").replaceChildren(element("span", "bad", `Refused: ${reason}`));
}

function showPresence(presence: Presence, ownName: string): void {
  // A user has one meta for each open tab.
  const users = presence
    .list((name, { metas }: { metas: Meta[] }) => ({ name, typing: metas.some((meta) => meta.typing) }))
    .sort((a, b) => a.name.localeCompare(b.name));
  byId("online").replaceChildren(...users.map(({ name }) => element("li", "online", name)));

  const typists = users.filter(({ name, typing }) => typing && name !== ownName).map(({ name }) => name);
  const verb = typists.length === 1 ? "is" : "are";
  byId("typing").textContent = typists.length > 0 ? `${typists.join(", ")} ${verb} typing…` : "";
}
