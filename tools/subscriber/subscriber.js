// Prints who is authenticated at one source, whenever that changes.
// Usage: node subscriber.js ENDPOINT SOURCE
import { Subscriber } from "zeromq";

const [endpoint, source] = process.argv.slice(2);
const socket = new Subscriber({ linger: 0 });
socket.subscribe(`identity/${source}/`);
socket.connect(endpoint);

let shown, expiry;
function show(identity) {
  if (identity !== shown) console.log(JSON.stringify(identity));
  shown = identity;
}

show(null);
for await (const [, payload] of socket) {
  const event = JSON.parse(payload);
  const leftMs = event.valid_for_s * 1000 - Math.abs(Date.now() - Date.parse(event.time));
  const trusted = event.state === "authenticated" && event.live && event.basis === "enrolment" && leftMs > 0;
  show(trusted ? event.identity : null);
  // Silence must end trust too: the daemon may have died.
  clearTimeout(expiry);
  expiry = setTimeout(show, Math.max(0, leftMs), null);
}
