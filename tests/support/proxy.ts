/** A loopback proxy in front of a test server, which can cut its connections and count its bytes. */

/** Starts a proxy for the server in the URL. `url` is the same database through it. */
export function startProxy(target: string) {
  const upstream = new URL(target);
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set<Deno.Conn>();
  const cut = () => {
    for (const connection of open) connection.close();
    open.clear();
  };
  const proxy = {
    url: Object.assign(new URL(target), { host: `127.0.0.1:${listener.addr.port}` }).href,
    /** Bytes so far, in both directions. */
    bytes: 0,
    /** Every connection is cut, in the middle of a packet, once `bytes` passes this. */
    cutAt: Infinity,
    async [Symbol.asyncDispose]() {
      listener.close();
      cut();
      await Promise.allSettled(pumps);
    },
  };

  async function pump(from: Deno.Conn, to: Deno.Conn) {
    const buffer = new Uint8Array(65536);
    for (let read; (read = await from.read(buffer)) !== null;) {
      const allowed = Math.max(0, Math.min(read, proxy.cutAt - proxy.bytes));
      proxy.bytes += read;
      for (let sent = 0; sent < allowed;) sent += await to.write(buffer.subarray(sent, allowed));
      if (allowed < read) return cut();
    }
  }

  async function serve(client: Deno.TcpConn) {
    const server = await Deno.connect({ hostname: upstream.hostname, port: Number(upstream.port) });
    for (const each of [client, server]) open.add(each), each.setNoDelay();
    await Promise.race([pump(client, server), pump(server, client)].map((each) => each.catch(() => {})));
    for (const each of [client, server]) if (open.delete(each)) each.close();
  }

  const pumps: Promise<unknown>[] = [(async () => {
    for await (const client of listener) pumps.push(serve(client));
  })()];
  return proxy;
}
