// The address of this service, as the browser knows it.

export const consoleUrl = () => new URL(".", document.baseURI).href.replace(/\/$/, "");

/** Return whether the URL leads to a different place on each computer. */
export const isLocalUrl = (url = "") => /^https?:\/\/(localhost|127(\.\d+){3}|\[::1\])(:|\/|$)/i.test(url);
