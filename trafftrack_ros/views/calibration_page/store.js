// The user's draft with its history, and the program's view of it. All geometry is the program's.

import { ask } from "./api.js";

const LONGEST_HISTORY = 500;
const PAUSE_MS = 350;

export class Store extends EventTarget {
  /** What the program last made of a draft, and that draft. They lag a moment behind `draft`. */
  view = null;
  viewed = null;
  fault = "";

  /** The active tool, the corners that it has placed so far, and the pixel under the pointer. */
  tool = null;
  corners = [];
  pointer = null;
  /** As in `{ list: "points", index: 2 }`. */
  selection = null;

  #past = [];
  #future = [];
  #gesture = null;
  #saved;
  #previewing = false;
  #settling = false;

  constructor(opening) {
    super();
    this.#saved = JSON.stringify(opening);
    // The points are in no site file, so only this brings them through a reload.
    const kept = JSON.parse(sessionStorage.getItem(location.pathname));
    this.draft = kept?.draft ?? opening;
    this.#saved = kept?.saved ?? this.#saved;
  }

  get canUndo() { return this.#past.length > 0 || this.corners.length > 0; }
  get canRedo() { return this.#future.length > 0; }
  get unsaved() { return JSON.stringify(this.draft) !== this.#saved; }

  /** Edits that follow each other under one `gesture`, as in a drag or in typing, are undone together. */
  change(edit, gesture = null) {
    const next = structuredClone(this.draft);
    edit(next);
    if (JSON.stringify(next) === JSON.stringify(this.draft)) return;
    if (gesture === null || gesture !== this.#gesture) this.#past = [...this.#past.slice(-LONGEST_HISTORY), this.draft];
    this.#gesture = gesture;
    this.#future = [];
    this.#adopt(next);
  }

  endGesture() { this.#gesture = null; }

  undo() {
    if (this.corners.pop()) this.notify();
    else this.#travel(this.#past, this.#future);
  }

  redo() { this.#travel(this.#future, this.#past); }

  markSaved(draft) {
    this.#saved = JSON.stringify(draft);
    this.#keep();
    this.notify();
  }

  useTool(tool) {
    this.tool = tool;
    this.corners = [];
    this.notify();
  }

  select(list, index) {
    this.selection = list ? { list, index } : null;
    this.notify();
  }

  isSelected(list, index) { return this.selection?.list === list && this.selection.index === index; }

  remove(list, index) {
    this.selection = null;
    this.change((draft) => draft[list].splice(index, 1));
  }

  /** The program's word on an item, unless items have come or gone since. */
  viewOf(list, index) {
    return this.viewed?.[list].length === this.draft[list].length ? this.view[list][index] : null;
  }

  notify() { this.dispatchEvent(new Event("change")); }

  /** One request at a time: during a drag, the drafts in between are passed over. */
  async refresh() {
    if (this.#previewing) return;
    this.#previewing = true;
    document.body.ariaBusy = "true";
    let asked;
    while (asked !== this.draft) await this.#look("preview", (asked = this.draft));
    this.#previewing = false;
    this.#settle();
  }

  /** The thorough solution is slow, so it waits for a pause in the editing. */
  async #settle() {
    if (this.#settling) return;
    this.#settling = true;
    while (this.view?.provisional && !this.fault) {
      const asked = this.draft;
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
      if (asked === this.draft) await this.#look("view", asked);
    }
    this.#settling = false;
    document.body.ariaBusy = String(this.#previewing);
  }

  async #look(action, draft) {
    try {
      const view = await ask(action, draft);
      if (action === "view" && draft !== this.draft) return;
      [this.view, this.viewed, this.fault] = [view, draft, ""];
    } catch (error) {
      this.fault = error.message;
    }
    this.notify();
  }

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.draft);
    this.#gesture = this.selection = null;
    this.#adopt(from.pop());
  }

  #adopt(draft) {
    this.draft = draft;
    this.#keep();
    this.notify();
    this.refresh();
  }

  #keep() {
    sessionStorage.setItem(location.pathname, JSON.stringify({ draft: this.draft, saved: this.#saved }));
  }
}
