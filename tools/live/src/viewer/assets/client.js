// The control protocol over WebSocket.

/** @typedef {{tick: number, result: any}} Reply */

export class Client {
  /** @type {Map<number, {resolve: (reply: Reply) => void, reject: (error: Error) => void}>} */
  #waiting = new Map();
  #nextId = 0;
  #socket;
  /** @type {(notice: any) => void} */
  onNotice = () => {};
  /** @type {() => void} */
  onClose = () => {};

  /** @param {WebSocket} socket */
  constructor(socket) {
    this.#socket = socket;
    socket.onmessage = ({ data }) => this.#take(JSON.parse(data));
    socket.onclose = () => this.onClose();
  }

  /** @returns {Promise<Client>} */
  static connect() {
    const socket = new WebSocket(new URL("control", location.href).href.replace(/^http/, "ws"));
    return new Promise((resolve, reject) => {
      socket.onopen = () => resolve(new Client(socket));
      socket.onerror = () => reject(new Error("bitmote does not answer."));
    });
  }

  /** Once the connection has closed, it never settles.
   * @param {string} command
   * @param {object} [fields]
   * @returns {Promise<Reply>} */
  send(command, fields = {}) {
    return new Promise((resolve, reject) => {
      if (this.#socket.readyState !== WebSocket.OPEN) return;
      this.#waiting.set(++this.#nextId, { resolve, reject });
      this.#socket.send(JSON.stringify({ ...fields, command, id: this.#nextId }));
    });
  }

  /** @param {any} message */
  #take(message) {
    const waiter = this.#waiting.get(message.id);
    this.#waiting.delete(message.id);
    if (message.notice) this.onNotice(message);
    else if (message.error) waiter?.reject(new Error(message.error));
    else waiter?.resolve(message);
  }
}
