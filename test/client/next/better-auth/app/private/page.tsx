import { headers } from "next/headers";
import { redirect } from "next/navigation";
import { auth } from "../../auth";

export default async function Private() {
  const session = await auth.api.getSession({ headers: await headers() });
  if (!session) redirect("/login");
  return <p>{`Signed in as ${session.user.email}`}</p>;
}
