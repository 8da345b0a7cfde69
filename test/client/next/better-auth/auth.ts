import { betterAuth } from "better-auth";
import { memoryAdapter } from "better-auth/adapters/memory";
import { nextCookies } from "better-auth/next-js";
import { emailOTP } from "better-auth/plugins";
import { domaingate } from "domaingate-client/better-auth";
import { gate } from "./gate";

// Next.js may load this module once for pages and once for routes.
const shared = globalThis as { tables?: Record<string, object[]> };
shared.tables ??= { user: [], session: [], account: [], verification: [] };

export const auth = betterAuth({
  database: memoryAdapter(shared.tables),
  session: { expiresIn: 200, updateAge: 1 },
  rateLimit: { enabled: false },
  plugins: [
    emailOTP({ generateOTP: () => "123456", async sendVerificationOTP() {} }),
    domaingate({ gate }),
    nextCookies(),
  ],
});
