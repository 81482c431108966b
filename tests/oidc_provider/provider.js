// Runs oidc-provider on loopback. Arguments: the port, the client as JSON, and a JSON file of the accounts.
// The file is read at each use, so that a test can change a person's groups.

import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import Provider from "oidc-provider";

const [port, client, accountsFile] = process.argv.slice(2);
const accounts = () => JSON.parse(readFileSync(accountsFile, "utf8"));

const provider = new Provider(`http://localhost:${port}`, {
  clients: [JSON.parse(client)],
  claims: { profile: ["preferred_username"], email: ["email"], groups: ["groups"] },
  pkce: { required: () => true },
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...accounts()[sub] }) }),
  // The package's own pages load fonts from the internet.
  features: { devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
  renderError: (context, error) => (context.body = error),
});

/** Ask for an account, and grant all that the client has asked for. */
async function interact(request, response, sub) {
  if (!sub) {
    response.setHeader("Content-Type", "text/html");
    return response.end(
      '<link rel="icon" href="data:,"><form><label>Account <input name="sub"></label></form>',
    );
  }
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId: sub, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = accounts()[sub]
    ? { login: { accountId: sub }, consent: { grantId: await grant.save() } }
    : { error: "access_denied", error_description: "no such account" };
  return provider.interactionFinished(request, response, result);
}

const handle = provider.callback();
createServer((request, response) => {
  const url = new URL(request.url, provider.issuer);
  if (url.pathname.startsWith("/interaction/")) interact(request, response, url.searchParams.get("sub"));
  else handle(request, response);
}).listen(Number(port), "127.0.0.1");
