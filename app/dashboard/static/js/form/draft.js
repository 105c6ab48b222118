// What the user has entered, in one place and apart from the fields, which can be drawn again from it at any time.
// It lives in the tab's session storage, so it outlasts a reload. Signing out discards it.

const STORED_DRAFT = "darkfigure-draft";

/** One entry of a store. `key` is its key in the service's spec, by which a refusal finds its field. */
class Slot {
  constructor(store, path, key) {
    Object.assign(this, { store, path, key, id: JSON.stringify(path) });
  }

  /** The slot `name` inside this one. `key` is what it adds to the spec's key: "" for nothing. */
  at(name, key = name) {
    return new Slot(
      this.store,
      [...this.path, name],
      [this.key, key].filter((part) => part !== "").join("."),
    );
  }

  get(initial) {
    return this.store.entries.has(this.id) ? this.store.entries.get(this.id) : initial;
  }

  /** Takes any JSON value. With undefined, the slot goes back to its initial one. */
  set(value) {
    if (value === undefined) this.store.entries.delete(this.id);
    else this.store.entries.set(this.id, value);
    this.store.changed();
  }

  /** Calls `listener` after every change to the store, until `signal` aborts. */
  watch(listener, signal) {
    this.store.addEventListener("change", listener, { signal });
  }
}

class Store extends EventTarget {
  constructor(entries = []) {
    super();
    this.entries = new Map(entries);
  }

  changed() {
    this.dispatchEvent(new Event("change"));
  }

  clear() {
    this.entries.clear();
    this.dispatchEvent(new Event("clear"));
    this.changed();
  }
}

const store = new Store(JSON.parse(sessionStorage.getItem(STORED_DRAFT) ?? "[]"));
store.addEventListener("change", () => {
  if (store.entries.size) sessionStorage.setItem(STORED_DRAFT, JSON.stringify([...store.entries]));
  else sessionStorage.removeItem(STORED_DRAFT);
});

/** The form for a new analysis. */
export const draft = new Slot(store, [], "");

export const discardDraft = () => store.clear();
addEventListener("signout", discardDraft);

/** For a small form whose entries need not outlast its page. */
export const scratch = () => new Slot(new Store(), [], "");
