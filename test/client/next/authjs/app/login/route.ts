import { LoginRefused } from "domaingate-client/authjs";
import { signIn } from "../../auth";

/** Signs in on the server, as a server action does. */
export async function POST(request: Request) {
  try {
    return Response.json(await signIn("credentials", { ...(await request.json()), redirect: false }));
  } catch (error) {
    if (!(error instanceof LoginRefused)) throw error;
    return Response.json({ code: error.code, requiredConnector: error.requiredConnector });
  }
}
