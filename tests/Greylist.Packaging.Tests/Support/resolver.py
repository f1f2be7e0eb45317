"""A resolver on a sandbox's loopback. It knows one DNS list, which has 198.51.100.66, and no other name."""
import socketserver
import struct

LISTED = {"66.100.51.198.bl.example", "2.0.0.127.bl.example"}


class Resolver(socketserver.DatagramRequestHandler):
    def handle(self) -> None:
        identifier, labels = self.rfile.read(12)[:2], []
        while length := self.rfile.read(1)[0]:
            labels.append(self.rfile.read(length).decode())
        question = self.packet[12:self.rfile.tell() + 4]
        listed = ".".join(labels).lower() in LISTED
        answer = struct.pack("!HHHIH4B", 0xC00C, 1, 1, 300, 4, 127, 0, 0, 2) if listed and question[-3] == 1 else b""
        self.wfile.write(identifier + struct.pack("!5H", 0x8180 if listed else 0x8183, 1, bool(answer), 0, 0) + question + answer)


server = socketserver.UDPServer(("127.0.0.1", 53), Resolver)
print("listening on port 53", flush=True)
server.serve_forever()
