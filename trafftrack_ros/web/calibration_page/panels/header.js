// Undo, redo and saving.

import { ask } from "../api.js";
import { byId, setText } from "../dom.js";

export function setUpHeader(store) {
  /** How saving went, for as long as the draft stays the same. */
  let outcome = null;
  /** Saves wait for each other, since each needs the revision that the last one made. */
  let saving = Promise.resolve();

  async function save(action) {
    const { draft } = store;
    try {
      const { summary, revision } = await ask(action, { ...draft, revision: store.revision });
      outcome = { draft, text: `Saved: ${summary}` };
      store.markSaved(draft, revision);
      setText(byId("finished-summary"), `It holds ${summary}`);
      if (action === "finish") byId("finished").showModal();
    } catch (error) {
      outcome = { draft, text: `Not saved. ${error.message}`, failed: true };
      store.notify();
    }
  }

  byId("undo").onclick = () => store.undo();
  byId("redo").onclick = () => store.redo();
  byId("save").onclick = () => (saving = saving.then(() => save("save")));
  byId("finish").onclick = () => (saving = saving.then(() => save("finish")));
  byId("finished").oncancel = (event) => event.preventDefault();
  addEventListener("beforeunload", (event) => store.unsaved && event.preventDefault());

  store.addEventListener("change", () => {
    if (outcome?.draft !== store.draft) outcome = null;
    byId("undo").disabled = !store.canUndo;
    byId("redo").disabled = !store.canRedo;
    const offer = store.offersOwnChanges ? "This is the site as last saved. Redo adds this tab's changes." : "";
    setText(byId("save-state"), outcome?.text ?? (store.unsaved ? "Unsaved changes" : offer));
    byId("save-state").classList.toggle("problem", outcome?.failed ?? false);
  });
}
