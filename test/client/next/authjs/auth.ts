import { withDomaingate } from "domaingate-client/authjs";
import NextAuth from "next-auth";
import Credentials from "next-auth/providers/credentials";
import { gate } from "./gate";

export const { handlers, auth, signIn } = NextAuth(
  withDomaingate(
    {
      providers: [Credentials({ authorize: ({ email }) => ({ id: "1", email: String(email) }) })],
      session: { strategy: "jwt", maxAge: 200 },
      pages: { signIn: "/login" },
      callbacks: {
        authorized({ auth, request }) {
          // @ts-expect-error This also shows that the request's type is not "any".
          void request.nothing;
          return Boolean(auth?.user) || request.nextUrl.pathname !== "/private";
        },
      },
    },
    { gate },
  ),
);
