// The user's draft with its history, and the program's view of it. All geometry is the program's.

import { ask } from "./api.js";
import { merged } from "./merge.js";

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

  /** The number of the save that the draft grew from. */
  revision;

  #past = [];
  #future = [];
  #gesture = null;
  #saved;
  /** This tab's changes to an earlier revision, for as long as Redo offers them. */
  #setAside = null;
  #previewing = false;
  #settling = false;

  constructor(opening) {
    super();
    [this.draft, this.#saved, this.revision] = [opening.draft, JSON.stringify(opening.draft), opening.revision];
    // Unsaved changes outlast a reload. If the site has moved on since, they wait behind Redo.
    const kept = JSON.parse(sessionStorage.getItem(location.pathname));
    if (kept?.revision === this.revision) {
      [this.draft, this.#saved] = [kept.draft, kept.saved];
    } else if (kept && JSON.stringify(kept.draft) !== kept.saved) {
      this.#setAside = merged(JSON.parse(kept.saved), kept.draft, this.draft);
      this.#future = [this.#setAside];
    }
  }

  get canUndo() { return this.#past.length > 0 || this.corners.length > 0; }
  get canRedo() { return this.#future.length > 0; }
  get offersOwnChanges() { return this.#future.includes(this.#setAside); }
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

  markSaved(draft, revision) {
    this.revision = revision;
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
    while (asked !== this.draft) await this.#request("preview", (asked = this.draft));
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
      if (asked === this.draft) await this.#request("view", asked);
    }
    this.#settling = false;
    document.body.ariaBusy = String(this.#previewing);
  }

  async #request(action, draft) {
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
    const kept = { draft: this.draft, saved: this.#saved, revision: this.revision };
    sessionStorage.setItem(location.pathname, JSON.stringify(kept));
  }
}
