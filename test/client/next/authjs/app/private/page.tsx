import { auth } from "../../auth";

export default async function Private() {
  return <p>{`Signed in as ${(await auth())?.user?.email}`}</p>;
}
