import { withDomaingate } from "domaingate-client/next-auth";
import Credentials from "next-auth/providers/credentials";
import { gate } from "./gate";

export const authOptions = withDomaingate(
  {
    providers: [
      Credentials({ credentials: { email: {} }, authorize: (given) => ({ id: "1", email: given?.email }) }),
    ],
    session: { strategy: "jwt", maxAge: 200 },
    pages: { signIn: "/login" },
    callbacks: { jwt: ({ token }) => ({ ...token, role: "editor" }) },
  },
  { gate },
);
