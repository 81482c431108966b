// Runs inside the sandbox. It gives a function from a request's JSON to its reply's.
// `load` is the script as the body of a function, which returns its entry points.
(function (load, usesContext) {
  "use strict";
  const {parse, stringify} = JSON;
  const {ownKeys, deleteProperty, apply} = Reflect;
  const {isArray} = Array;
  const MOST_LOG_LINES = 50;
  const MOST_FILLED = 64;
  const STYLES = {
    decodeUplink: ["decodeUplink", "Decoder", "Decode"],
    encodeDownlink: ["encodeDownlink", "Encoder", "Encode"],
    decodeDownlink: ["decodeDownlink"],
    normalizeUplink: ["normalizeUplink"],
  };
  let now;
  let seed;
  let reply;

  const RealDate = Date;
  RealDate.now = () => now;
  globalThis.Date = RealDate.prototype.constructor = new Proxy(RealDate, {
    construct: (target, given, made) => Reflect.construct(target, given.length ? given : [now], made),
    apply: () => new RealDate(now).toString(),
  });
  globalThis.performance = {now: () => 0};
  Math.random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;

  const pristine = new Map(ownKeys(globalThis).map((key) => [key, globalThis[key]]));

  /** Returns whether nothing is left of the call before. */
  function reset() {
    for (const key of ownKeys(globalThis)) if (!pristine.has(key) && !deleteProperty(globalThis, key)) return false;
    for (const [key, value] of pristine) if (!Object.is(globalThis[key], value) && !Reflect.set(globalThis, key, value)) return false;
    return true;
  }

  function log(...parts) {
    if (reply.log.length >= MOST_LOG_LINES) return;
    try {
      reply.log.push(parts.map((part) => (typeof part === "object" ? stringify(part) : String(part))).join(" ").slice(0, 500));
    } catch {
      reply.log.push("(cannot be shown)");
    }
  }

  /** A plain list to the script, which notes reads past its end and answers them with `filler`. */
  function watched(bytes, filler) {
    function missing() {
      return ++reply.missed <= MOST_FILLED ? filler : undefined;
    }
    const methods = {
      slice(start = 0, end = undefined) {
        const part = bytes.slice(start, end);
        // A far end is a way to say "the rest".
        for (let at = Math.max(start, bytes.length); start >= 0 && at < end && end - start <= 8; at++) {
          if (missing() !== undefined) part.push(filler);
        }
        return watched(part, filler);
      },
      splice: (...given) => watched(bytes.splice(...given), filler),
      shift: () => (bytes.length ? bytes.shift() : missing()),
    };
    return new Proxy(bytes, {
      get(_, key) {
        if (typeof key !== "string") return bytes[key];
        if (+key >= bytes.length) return missing();
        return Object.hasOwn(methods, key) ? methods[key] : bytes[key];
      },
    });
  }

  function plain(key, value) {
    if (typeof value === "bigint") return String(value);
    if (value === undefined) reply.has_gaps = true;
    if (typeof value === "number" && !Number.isFinite(value) && reply.not_finite.length < 10) reply.not_finite.push(key);
    if (value instanceof Promise) throw new TypeError("the result is a promise, which nothing waits for");
    const own = this[key];
    return ArrayBuffer.isView(own) ? Array.from(own) : value;
  }

  function entryPoints() {
    const module = (globalThis.module = {exports: (globalThis.exports = {})});
    globalThis.console = new Proxy({}, {get: () => log});
    const own = apply(load, globalThis, []);
    const exported = [own.driver, own.exports?.driver, module.exports?.driver, module.exports, own.exports];
    return function find(role) {
      for (const name of STYLES[role]) {
        const holder = exported.find((one) => typeof one?.[name] === "function");
        if (holder) return [name, (...given) => apply(holder[name], holder, given)];
        if (typeof own[name] === "function") return [name, (...given) => apply(own[name], globalThis, given)];
      }
      return [];
    };
  }

  function invoke(name, run, input) {
    const {bytes, fPort, data, variables} = input;
    if (name === "Decoder") return {data: run(bytes, fPort)};
    if (name === "Decode") return {data: run(fPort, bytes, variables)};
    if (name === "Encoder") return {bytes: run(data, fPort)};
    if (name === "Encode") return {bytes: run(fPort, data, variables)};
    return run(input);
  }

  function fault(error) {
    const isError = error instanceof Error;
    const text = isError || typeof error !== "object" ? String(error) : stringify(error);
    return `${text.slice(0, 500)}\n${isError ? error.stack : ""}`;
  }

  function answer({role, input, filler, context}) {
    if (usesContext) globalThis.context = input.context = context;
    const find = entryPoints();
    reply.roles = Object.keys(STYLES).filter((one) => find(one).length);
    const [name, run] = role ? find(role) : [];
    if (!run) return;
    if (input.bytes) input.bytes = watched(input.bytes, filler ?? undefined);
    input.recvTime = new Date(now);
    const result = invoke(name, run, input);
    reply.result = stringify(result ?? null, plain);
    if (usesContext && isArray(globalThis.context)) reply.context = stringify(globalThis.context);
    const [, normalize] = role === "decodeUplink" && result?.data && !result.errors?.length ? find("normalizeUplink") : [];
    try {
      if (normalize) reply.normalized = stringify(normalize({data: result.data}) ?? null, plain);
    } catch (error) {
      reply.normalizing_fault = fault(error);
    }
  }

  return function (text) {
    const request = parse(text);
    reply = {log: [], not_finite: [], missed: 0};
    now = request.now_ms;
    seed = (request.input.bytes ?? []).reduce((sum, byte) => (sum * 257 + byte) % 2147483646, Math.abs(now) % 2147483646) + 1;
    try {
      if (reset()) answer(request);
      else reply.is_spoilt = true;
    } catch (error) {
      reply.fault = fault(error);
    }
    return stringify(reply);
  };
})
