/** A loopback proxy that holds every byte back for a while, as a network does. */
import { setImmediate as nextTurn } from "node:timers/promises";

/** Starts a proxy that adds the delay in each direction. `route` gives a server's URL through it. */
export function startLatency(port: number, delayMs: number): Disposable & { route(url: string): string } {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });

  async function pump(from: Deno.TcpConn, to: Deno.TcpConn): Promise<void> {
    const writer = to.writable.getWriter();
    let delivered = Promise.resolve();
    to.setNoDelay();
    for await (const chunk of from.readable.values({ preventCancel: true })) {
      const due = performance.now() + delayMs;
      delivered = delivered.then(async () => {
        // A timer would overshoot by a millisecond, which is half the delay.
        while (performance.now() < due) await nextTurn();
        await writer.write(chunk).catch(() => {});
      });
    }
    await delivered;
    await writer.close();
  }

  (async () => {
    for await (const client of listener) {
      const server = await Deno.connect({ hostname: "127.0.0.1", port });
      Promise.allSettled([pump(client, server), pump(server, client)]);
    }
  })();
  return {
    route: (url) => url.replace(`:${port}/`, `:${listener.addr.port}/`),
    [Symbol.dispose]: () => listener.close(),
  };
}
