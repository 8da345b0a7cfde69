import { createGate } from "domaingate/client";
import type { Directory } from "./directory.js";
import { CALLBACK_PATH } from "./federation.js";
import { createProvider } from "./provider.js";
import { SignIn } from "./sign-in.js";
import { redirect, type Site, serve } from "./web.js";

export interface AuthServerOptions extends Directory {
  /** The sidecar's gRPC address. */
  gateAddress: string;
  /** Default: any free port. */
  port?: number;
}

/** The site's URL is the issuer. Clients authenticate with client_secret_basic or client_secret_post. */
export async function startAuthServer(options: AuthServerOptions): Promise<Site> {
  const gate = createGate({ address: options.gateAddress });
  const site = await serve(options.port ?? 0, (issuer) => {
    const provider = createProvider(issuer, options);
    const protocol = provider.callback();
    return async (request, response, { pathname, search, searchParams }) => {
      // A connector knows one fixed URL, and the interaction's cookie is sent only to its own path.
      if (pathname === CALLBACK_PATH)
        return redirect(
          response,
          `/interaction/${encodeURIComponent(searchParams.get("state") ?? "")}/back${search}`,
        );

      const [, section, , step = ""] = pathname.split("/");
      if (section !== "interaction") return protocol(request, response);
      const interaction = await provider.interactionDetails(request, response);
      const signIn = new SignIn(provider, gate, options, interaction, request, response);
      if (request.method === "POST" && step === "passkey") return signIn.withPasskey();
      if (request.method === "POST" && step === "email") return signIn.withAddress();
      return step === "back" ? signIn.backFromConnector(search) : signIn.start();
    };
  });
  return { url: site.url, close: () => site.close().finally(() => gate.close()) };
}
