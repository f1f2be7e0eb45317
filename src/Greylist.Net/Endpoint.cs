using System.Net;

namespace Greylist.Net;

/// <summary>An address and a port, written <c>192.0.2.1:25</c> or <c>[2001:db8::1]:25</c>.</summary>
public readonly record struct Endpoint(Address Address, int Port)
{
    /// <summary>Unmaps the <c>::ffff:</c> addresses that dual-stack sockets report.</summary>
    public static Endpoint From(IPEndPoint endpoint) => new(Address.From(endpoint.Address).Unmapped, endpoint.Port);

    /// <summary>The port may be left out where there is a default.</summary>
    public static Endpoint Parse(string text, int? defaultPort = null) =>
        TrySplit(text, defaultPort, out var host, out var port) && Address.TryParse(host, out var address)
            ? new Endpoint(address, port)
            : throw new FormatException($"{Text.Quote(text)} is not ADDR:PORT, such as 192.0.2.1:25 or [2001:db8::1]:25");

    /// <summary>Splits <c>HOST:PORT</c>, where the host may be a name, and takes the brackets off an IPv6 address.</summary>
    public static bool TrySplit(string text, int? defaultPort, out string host, out int port)
    {
        var colon = text.LastIndexOf(':');
        var hasPort = text.StartsWith('[') ? colon > 0 && text[colon - 1] == ']' : colon >= 0 && colon == text.IndexOf(':');
        host = hasPort ? text[..colon] : text;
        if (host is ['[', .. var inner, ']'])
            host = inner;
        port = defaultPort.GetValueOrDefault();
        return host.Length > 0
            && (hasPort ? Text.TryParseDecimal(text.AsSpan(colon + 1), 65535, out port) : defaultPort is not null);
    }

    public IPEndPoint ToIPEndPoint() => new(Address.ToIPAddress(), Port);

    public override string ToString() => Address.IsV6 ? $"[{Address}]:{Port}" : $"{Address}:{Port}";
}
