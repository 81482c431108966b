// Runs inside the sandbox. It returns a function that takes a request and returns the reply, both as JSON.
// `load` is a function with the script as its body. It returns the script's entry points.
(function (load, usesContext) {
  "use strict";
  const {parse, stringify} = JSON;
  const {ownKeys, deleteProperty, apply} = Reflect;
  const {isArray} = Array;
  const MAX_LOG_LINES = 50;
  const MAX_FILLED_BYTES = 64;
  const FUNCTION_NAMES = {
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
    construct: (target, args, newTarget) => Reflect.construct(target, args.length ? args : [now], newTarget),
    apply: () => new RealDate(now).toString(),
  });
  globalThis.performance = {now: () => 0};
  Math.random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;

  const initialGlobals = new Map(ownKeys(globalThis).map((key) => [key, globalThis[key]]));

  /** Restores the globals that the previous call changed. Returns false if that is not possible. */
  function reset() {
    for (const key of ownKeys(globalThis)) if (!initialGlobals.has(key) && !deleteProperty(globalThis, key)) return false;
    for (const [key, value] of initialGlobals) if (!Object.is(globalThis[key], value) && !Reflect.set(globalThis, key, value)) return false;
    return true;
  }

  function log(...parts) {
    if (reply.log.length >= MAX_LOG_LINES) return;
    try {
      reply.log.push(parts.map((part) => (typeof part === "object" ? stringify(part) : String(part))).join(" ").slice(0, 500));
    } catch {
      reply.log.push("(cannot be shown)");
    }
  }

  /** Wraps the bytes in a proxy that counts reads past their end, and answers those with `filler`. */
  function trackReads(bytes, filler) {
    function missing() {
      return ++reply.missed <= MAX_FILLED_BYTES ? filler : undefined;
    }
    const methods = {
      slice(start = 0, end = undefined) {
        const part = bytes.slice(start, end);
        // A script that slices far past the end only means "the rest", so that is not counted.
        for (let at = Math.max(start, bytes.length); start >= 0 && at < end && end - start <= 8; at++) {
          if (missing() !== undefined) part.push(filler);
        }
        return trackReads(part, filler);
      },
      splice: (...args) => trackReads(bytes.splice(...args), filler),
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

  /** The replacer for `stringify`. It converts values that JSON lacks, and records those that are lost. */
  function toJsonValue(key, value) {
    if (typeof value === "bigint") return String(value);
    if (value === undefined) reply.has_gaps = true;
    if (typeof value === "number" && !Number.isFinite(value) && reply.not_finite.length < 10) reply.not_finite.push(key);
    if (value instanceof Promise) throw new TypeError("the result is a promise, which nothing waits for");
    const original = this[key];
    return ArrayBuffer.isView(original) ? Array.from(original) : value;
  }

  function entryPoints() {
    const module = (globalThis.module = {exports: (globalThis.exports = {})});
    globalThis.console = new Proxy({}, {get: () => log});
    const declared = apply(load, globalThis, []);
    const exported = [declared.driver, declared.exports?.driver, module.exports?.driver, module.exports, declared.exports];
    return function find(role) {
      for (const name of FUNCTION_NAMES[role]) {
        const holder = exported.find((candidate) => typeof candidate?.[name] === "function");
        if (holder) return [name, (...args) => apply(holder[name], holder, args)];
        if (typeof declared[name] === "function") return [name, (...args) => apply(declared[name], globalThis, args)];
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

  function describeError(error) {
    const isError = error instanceof Error;
    const text = isError || typeof error !== "object" ? String(error) : stringify(error);
    return `${text.slice(0, 500)}\n${isError ? error.stack : ""}`;
  }

  function answer({role, input, filler, context}) {
    if (usesContext) globalThis.context = input.context = context;
    const find = entryPoints();
    reply.roles = Object.keys(FUNCTION_NAMES).filter((candidate) => find(candidate).length);
    const [name, run] = role ? find(role) : [];
    if (!run) return;
    if (input.bytes) input.bytes = trackReads(input.bytes, filler ?? undefined);
    input.recvTime = new Date(now);
    const result = invoke(name, run, input);
    reply.result = stringify(result ?? null, toJsonValue);
    if (usesContext && isArray(globalThis.context)) reply.context = stringify(globalThis.context);
    const [, normalize] = role === "decodeUplink" && result?.data && !result.errors?.length ? find("normalizeUplink") : [];
    try {
      if (normalize) reply.normalized = stringify(normalize({data: result.data}) ?? null, toJsonValue);
    } catch (error) {
      reply.normalizing_fault = describeError(error);
    }
  }

  return function (text) {
    const request = parse(text);
    reply = {log: [], not_finite: [], missed: 0};
    now = request.now_ms;
    seed = (request.input.bytes ?? []).reduce((sum, byte) => (sum * 257 + byte) % 2147483646, Math.abs(now) % 2147483646) + 1;
    try {
      if (reset()) answer(request);
      else reply.is_contaminated = true;
    } catch (error) {
      reply.fault = describeError(error);
      reply.threw_text = typeof error === "string";
    }
    return stringify(reply);
  };
})
