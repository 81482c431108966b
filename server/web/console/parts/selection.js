// The devices that are ticked on the Fleet page. They stay ticked through filters, pages and reloads of this tab.

const KEY = "fieldcodec-selection";
export const MOST_SELECTED = 1000;

const ids = new Set(JSON.parse(sessionStorage.getItem(KEY) ?? "[]"));

export const selection = {
  has: (id) => ids.has(id),
  all: () => [...ids],
  set(some, isChosen) {
    for (const id of some) {
      if (!isChosen) ids.delete(id);
      else if (ids.size < MOST_SELECTED) ids.add(id);
    }
    sessionStorage.setItem(KEY, JSON.stringify([...ids]));
  },
};
