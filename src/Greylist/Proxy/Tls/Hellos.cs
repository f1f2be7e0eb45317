using System.Text;

namespace Greylist.Proxy.Tls;

/// <summary>Reads the two hello messages (RFC 8446 sections 4.1.2 and 4.1.3).</summary>
internal static class Hellos
{
    public const byte Client = 1, Server = 2;
    public const int MostListed = 40;

    private const int RandomLength = 32;
    private const int ServerNameExtension = 0, GroupsExtension = 10, SignaturesExtension = 13;
    private const int AlpnExtension = 16, VersionsExtension = 43;

    /// <summary>The start of the random value by which a server's hello asks for another from the client.</summary>
    private static ReadOnlySpan<byte> RetryMark => [0xcf, 0x21, 0xad, 0x74, 0xe5, 0x9a, 0x61, 0x11];

    public static WireStep OfClient(ReadOnlySpan<byte> body)
    {
        var hello = new Reader(body);
        List<int> versions = [hello.Number(2)];
        hello.Take(RandomLength);
        hello.Vector(1);
        var ciphers = hello.Vector(2).Codes();
        hello.Vector(1);

        string? serverName = null;
        List<string> protocols = [];
        List<int> groups = [], signatures = [];
        for (var extensions = hello.IsEmpty ? default : hello.Vector(2); !extensions.IsEmpty;)
        {
            var type = extensions.Number(2);
            var data = extensions.Vector(2);
            if (type == VersionsExtension)
                versions = data.Vector(1).Codes();
            else if (type == GroupsExtension)
                groups = data.Vector(2).Codes();
            else if (type == SignaturesExtension)
                signatures = data.Vector(2).Codes();
            else if (type == ServerNameExtension && data.Vector(2) is var names && names.Number(1) == 0)
                serverName = names.Vector(2).Text();
            else if (type == AlpnExtension)
            {
                for (var list = data.Vector(2); !list.IsEmpty && protocols.Count < MostListed;)
                    protocols.Add(list.Vector(1).Text());
            }
        }
        if (hello.RanOut)
            return new WireStep(StepKind.Message, "client_hello", "(malformed)");

        var offer = new ClientOffer([.. versions.Take(MostListed)])
        {
            ServerName = serverName,
            Protocols = protocols,
            Suites = ciphers,
            Groups = groups,
            Signatures = signatures,
        };
        return new WireStep(StepKind.Message, "client_hello", Offer: offer);
    }

    public static WireStep OfServer(ReadOnlySpan<byte> body)
    {
        var hello = new Reader(body);
        var version = hello.Number(2);
        var name = hello.Take(RandomLength).StartsWith(RetryMark) ? "hello_retry_request" : "server_hello";
        hello.Vector(1);
        var cipher = hello.Number(2);
        hello.Take(1);
        for (var extensions = hello.IsEmpty ? default : hello.Vector(2); !extensions.IsEmpty;)
        {
            var type = extensions.Number(2);
            var data = extensions.Vector(2);
            if (type == VersionsExtension)
                version = data.Number(2);
        }
        var detail = hello.RanOut ? "(malformed)" : $"version={TlsNames.Version(version)} cipher={TlsNames.Suite(cipher)}";
        return new WireStep(StepKind.Message, name, detail);
    }

    /// <summary>Past the end it reads nothing, and says so in <see cref="RanOut"/>.</summary>
    private ref struct Reader(ReadOnlySpan<byte> bytes)
    {
        private ReadOnlySpan<byte> rest = bytes;

        public readonly bool IsEmpty => rest.IsEmpty;

        public bool RanOut { get; private set; }

        public ReadOnlySpan<byte> Take(int count)
        {
            RanOut |= count > rest.Length;
            var taken = RanOut ? [] : rest[..count];
            rest = RanOut ? [] : rest[count..];
            return taken;
        }

        public int Number(int size) => Take(size) switch
        {
            [var only] => only,
            [var high, var low] => (high << 8) | low,
            _ => 0,
        };

        public Reader Vector(int lengthSize) => new(Take(Number(lengthSize)));

        public readonly string Text() => Encoding.Latin1.GetString(rest);

        /// <summary>Without the meaningless ones that clients add to keep servers tolerant (RFC 8701).</summary>
        public List<int> Codes()
        {
            List<int> codes = [];
            while (rest.Length >= 2)
            {
                if (Number(2) is var code && (code & 0x0f0f) != 0x0a0a)
                    codes.Add(code);
            }
            return codes;
        }
    }
}
