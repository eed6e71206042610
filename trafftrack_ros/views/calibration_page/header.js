// Undo, redo and saving.

import { ask } from "./api.js";
import { byId, setText } from "./dom.js";

export function setUpHeader(store) {
  /** How saving went, for as long as the draft stays the same. */
  let outcome = null;

  async function save(action) {
    const { draft } = store;
    try {
      const { summary } = await ask(action, draft);
      outcome = { draft, text: `Saved: ${summary}` };
      store.markSaved(draft);
      setText(byId("finished-summary"), `It holds ${summary}`);
      if (action === "finish") byId("finished").showModal();
    } catch (error) {
      outcome = { draft, text: `Not saved. ${error.message}`, failed: true };
      store.notify();
    }
  }

  byId("undo").onclick = () => store.undo();
  byId("redo").onclick = () => store.redo();
  byId("save").onclick = () => save("save");
  byId("finish").onclick = () => save("finish");
  byId("finished").oncancel = (event) => event.preventDefault();
  addEventListener("beforeunload", (event) => store.unsaved && event.preventDefault());

  store.addEventListener("change", () => {
    if (outcome?.draft !== store.draft) outcome = null;
    byId("undo").disabled = !store.canUndo;
    byId("redo").disabled = !store.canRedo;
    setText(byId("save-state"), outcome?.text ?? (store.unsaved ? "Unsaved changes" : ""));
    byId("save-state").classList.toggle("problem", outcome?.failed ?? false);
  });
}
