/** As much of XMLHttpRequest as phoenix.js 1.7 needs for long poll. Node has none. */
export class FetchXhr {
  readyState = 0;
  responseText = "";
  onerror: (() => void) | undefined;
  onreadystatechange: (() => void) | undefined;
  readonly #headers = new Headers();
  readonly #abort = new AbortController();
  #method = "GET";
  #url = "";

  open(method: string, url: string): void {
    this.#method = method;
    this.#url = url;
  }

  setRequestHeader(name: string, value: string): void {
    this.#headers.set(name, value);
  }

  send(body: string | null): void {
    const { signal } = this.#abort;
    fetch(this.#url, { method: this.#method, headers: this.#headers, body, signal })
      .then((response) => response.text())
      .then(
        (text) => {
          this.responseText = text;
          this.readyState = 4;
          this.onreadystatechange?.();
        },
        () => signal.aborted || this.onerror?.(),
      );
  }

  abort(): void {
    this.#abort.abort();
  }
}
