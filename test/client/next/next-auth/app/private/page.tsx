import { redirect } from "next/navigation";
import { getServerSession } from "next-auth";
import { authOptions } from "../../auth";

export default async function Private() {
  const session = await getServerSession(authOptions);
  if (!session) redirect("/login");
  return <p>{`Signed in as ${session.user?.email}`}</p>;
}
