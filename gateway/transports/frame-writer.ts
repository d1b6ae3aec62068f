import type { Duplex } from "node:stream";

const TEXT = 0x81;
const BINARY = 0x82;
/** Up to this size a frame joins the batch. A larger one is cheaper to write by itself than to copy. */
const MAX_BATCHED_BYTES = 16 * 1024;
const MAX_BATCH_BYTES = 64 * 1024;

/** A WebSocket frame. As a string, each character stands for one byte. */
export type WireFrame = string | Buffer;

function header(opcode: number, length: number): string {
  if (length < 126) return String.fromCharCode(opcode, length);
  if (length < 0x10000) return String.fromCharCode(opcode, 126, length >> 8, length & 0xff);
  const bytes = [24, 16, 8, 0].map((shift) => (length >>> shift) & 0xff);
  return String.fromCharCode(opcode, 127, 0, 0, 0, 0, ...bytes);
}

/** A whole, unmasked frame, as a server sends it (RFC 6455, section 5.2). */
export function toWireFrame(data: string | Buffer): WireFrame {
  if (typeof data !== "string") return Buffer.concat([Buffer.from(header(BINARY, data.length), "latin1"), data]);
  const length = Buffer.byteLength(data);
  const head = header(TEXT, length);
  if (length <= MAX_BATCHED_BYTES) return head + (length === data.length ? data : Buffer.from(data).toString("latin1"));
  const frame = Buffer.allocUnsafe(head.length + length);
  frame.write(head, "latin1");
  frame.write(data, head.length);
  return frame;
}

/** Flushes all writers that have something, once in each turn of the event loop. */
export class WriteTurn {
  #due: FrameWriter[] = [];

  add(writer: FrameWriter): void {
    if (this.#due.push(writer) === 1) setImmediate(this.#run);
  }

  readonly #run = (): void => {
    const due = this.#due;
    this.#due = [];
    for (const writer of due) writer.takeTurn();
  };
}

export interface WriterOwner {
  /** False once a close frame has been sent, after which no other may follow. */
  readonly writable: boolean;
  bufferChanged(): void;
}

/**
 * Writes frames straight to a connection, beside `ws`, which writes its control frames. All of a turn's
 * frames go in one write: that saves a system call, two buffers and a callback for each frame.
 */
export class FrameWriter {
  readonly #connection: Duplex;
  readonly #turn: WriteTurn;
  readonly #owner: WriterOwner;
  #batch = "";
  #due = false;
  #watching = false;

  constructor(connection: Duplex, turn: WriteTurn, owner: WriterOwner) {
    this.#connection = connection;
    this.#turn = turn;
    this.#owner = owner;
  }

  get buffered(): number {
    return this.#connection.writableLength + this.#batch.length;
  }

  write(frame: WireFrame): void {
    if (typeof frame === "string") {
      this.#batch += frame;
      if (this.#batch.length > MAX_BATCH_BYTES) this.flush();
    } else {
      this.flush();
      if (this.#owner.writable) this.#connection.write(frame);
    }
    if (this.#due) return;
    this.#due = true;
    this.#turn.add(this);
  }

  flush(): void {
    const batch = this.#batch;
    this.#batch = "";
    if (batch === "" || !this.#owner.writable) return;
    // What must wait does so outside the heap, which a few dozen clients that do not read would fill.
    if (this.#connection.writableLength > 0) this.#connection.write(Buffer.from(batch, "latin1"));
    else this.#connection.write(batch, "latin1");
  }

  takeTurn(): void {
    this.#due = false;
    // While the connection is backed up, the batch may as well grow.
    if (!this.#watching) this.flush();
    this.report();
  }

  /** Tells the owner how much is waiting, now and again when the client has taken it. */
  report(): void {
    this.#owner.bufferChanged();
    if (this.#watching || this.#connection.writableLength === 0 || !this.#owner.writable) return;
    this.#watching = true;
    // Unlike `drain`, an empty write calls back however little was waiting.
    this.#connection.write("", (error) => {
      this.#watching = false;
      if (error) return;
      this.flush();
      this.report();
    });
  }
}
