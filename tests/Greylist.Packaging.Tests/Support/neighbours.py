"""The demo's resolver and mail server, on fixed ports of a sandbox's loopback."""
import runpy
import socketserver
from pathlib import Path

demo = runpy.run_path(str(Path(__file__).parents[3] / "tools/demo"))
demo["ZONE"]["public.example", demo["TXT"]] = "v=spf1 ip4:198.51.100.0/25 -all"
demo["serve"](socketserver.UDPServer(("127.0.0.1", 53), demo["Resolver"]))
backend = socketserver.ThreadingTCPServer(("127.0.0.1", 2525), demo["MailServer"])
print("listening on ports 53 and 2525", flush=True)
backend.serve_forever()
