/** It calls `done` once, now or later. */
export type Task = (done: () => void) => void;

/** Runs tasks one at a time, in order. */
export class Lane {
  readonly #waiting: Task[] = [];
  #busy = false;
  #advancing = false;

  add(task: Task): void {
    this.#waiting.push(task);
    this.#advance();
  }

  readonly #done = (): void => {
    this.#busy = false;
    this.#advance();
  };

  /** A loop, not recursion: a thousand tasks in a row may each be done at once. */
  #advance(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    for (let task; !this.#busy && (task = this.#waiting.shift());) {
      this.#busy = true;
      task(this.#done);
    }
    this.#advancing = false;
  }
}
