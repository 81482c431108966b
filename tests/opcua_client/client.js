// Drives node-opcua. Each line of the input is `[command, arguments]` in JSON, and gets one line in reply.
// The only argument is a folder for the client's certificates.
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import opcua from "node-opcua-client";
import certificates from "node-opcua-certificate-manager";
import types from "node-opcua-types";

// node-opcua prints its warnings with console.log.
console.log = console.error;

const { AttributeIds, DataType, TimestampsToReturn } = opcua;
const clientCertificateManager = new certificates.OPCUACertificateManager({
  rootFolder: process.argv[2],
  automaticallyAcceptUnknownCertificate: true,
});
let client, session, polling;
let changes = [];

const shown = ({ value, statusCode, sourceTimestamp }) => ({
  value: value.value,
  type: DataType[value.dataType],
  status: statusCode.name,
  time: sourceTimestamp && sourceTimestamp.getTime() / 1000,
});

const commands = {
  async connect({ url, user, password, mode = "SignAndEncrypt", policy = "Basic256Sha256", reconnect }) {
    await commands.disconnect();
    client = opcua.OPCUAClient.create({
      clientCertificateManager,
      securityMode: mode,
      securityPolicy: mode === "None" ? "None" : policy,
      connectionStrategy: { maxRetry: reconnect ? -1 : 0, initialDelay: 100, maxDelay: 500 },
      // The server answers only once it has built its nodes.
      transportTimeout: 100_000,
      defaultTransactionTimeout: 100_000,
    });
    await client.connect(url);
    session = await client.createSession(
      user ? { type: opcua.UserTokenType.UserName, userName: user, password } : undefined,
    );
  },

  async disconnect() {
    await client?.disconnect();
    client = undefined;
    changes = [];
  },

  async endpoints() {
    return (await client.getEndpoints()).map((endpoint) => ({
      mode: opcua.MessageSecurityMode[endpoint.securityMode],
      tokens: endpoint.userIdentityTokens.map((token) => opcua.UserTokenType[token.tokenType]),
      certificate: endpoint.serverCertificate.toString("hex"),
    }));
  },

  async read({ nodes, attribute = "Value" }) {
    const values = await session.read(
      nodes.map((nodeId) => ({ nodeId, attributeId: AttributeIds[attribute] })),
    );
    return values.map(shown);
  },

  // Reads the nodes once a second. `stopPolling` returns how many milliseconds each round took.
  startPolling({ nodes }) {
    const items = nodes.map((nodeId) => ({ nodeId, attributeId: AttributeIds.Value }));
    polling = { isOn: true };
    polling.durations = (async () => {
      const durations = [];
      while (polling.isOn) {
        const began = Date.now();
        // Other clients get a turn between two requests.
        for (let first = 0; first < items.length; first += 1000) {
          await session.read(items.slice(first, first + 1000));
        }
        durations.push(Date.now() - began);
        await sleep(Math.max(0, 1000 - durations.at(-1)));
      }
      return durations;
    })();
  },

  stopPolling() {
    polling.isOn = false;
    return polling.durations;
  },

  async browse({ node }) {
    const { references } = await session.browse({
      nodeId: node,
      referenceTypeId: "HierarchicalReferences",
      includeSubtypes: true,
      resultMask: 63,
    });
    return Object.fromEntries(
      references.map(({ browseName, displayName, nodeId }) => [
        browseName.name,
        { label: displayName.text, node: nodeId.toString() },
      ]),
    );
  },

  async subscribe({ nodes, deadband, interval = 100 }) {
    const subscription = await session.createSubscription2({
      requestedPublishingInterval: interval,
      publishingEnabled: true,
    });
    const filter =
      deadband &&
      new opcua.DataChangeFilter({
        trigger: opcua.DataChangeTrigger.StatusValue,
        deadbandType: opcua.DeadbandType.Absolute,
        deadbandValue: deadband,
      });
    const group = opcua.ClientMonitoredItemGroup.create(
      subscription,
      nodes.map((nodeId) => ({ nodeId, attributeId: AttributeIds.Value })),
      { queueSize: 10, filter },
      TimestampsToReturn.Both,
    );
    group.on("changed", (_item, value, index) => changes.push({ node: nodes[index], ...shown(value) }));
    await new Promise((resolve, reject) => group.on("initialized", resolve).on("terminated", reject));
    return { id: subscription.subscriptionId, interval: subscription.publishingInterval };
  },

  // Returns what the subscriptions have reported since the last call.
  changes: () => changes.splice(0),

  // Sends a request by the name of its service, and returns its results.
  async request({ service, fields }) {
    const response = await new Promise((resolve, reject) =>
      session.performMessageTransaction(new types[`${service}Request`](fields), (error, reply) =>
        error ? reject(error) : resolve(reply),
      ),
    );
    return response.results?.map((result) => (result.statusCode ?? result).name);
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [command, args] = JSON.parse(line);
  let reply;
  try {
    reply = { result: (await commands[command](args)) ?? null };
  } catch (error) {
    reply = { error: String(error) };
  }
  process.stdout.write(`${JSON.stringify(reply)}\n`);
}
process.exit();
