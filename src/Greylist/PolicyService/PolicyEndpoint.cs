namespace Greylist.PolicyService;

/// <summary>Where the policy service listens: a TCP port, or else the path of a Unix socket.</summary>
internal sealed record PolicyEndpoint(Endpoint? Port, string? Path)
{
    public const string Syntax = "ENDPOINT";

    private static readonly Network[] Loopback = [Network.Parse("127.0.0.0/8"), Network.Parse("::1/128")];

    /// <summary>What an operator should know if other hosts can connect.</summary>
    public string? Warning => Port is { Address: var address } && !Loopback.Any(network => network.Contains(address))
        ? $"{this} is not on loopback, and the policy protocol has no authentication: whoever reaches it can make any "
            + "address white or trapped; let only your mail servers through the firewall"
        : null;

    /// <summary>As with postgrey, a port alone or with <c>localhost</c> is on loopback.</summary>
    public static PolicyEndpoint Parse(string text)
    {
        text = text.Trim();
        if (text.StartsWith('/') || (!text.Contains(':') && text.Any(char.IsLetter) && text != "localhost"))
            return new PolicyEndpoint(null, text);
        var port = text.StartsWith("localhost:", StringComparison.OrdinalIgnoreCase) ? text["localhost:".Length..] : text;
        if (Endpoint.TrySplit(port.All(char.IsAsciiDigit) ? $"127.0.0.1:{port}" : text, null, out var host, out var number)
            && Address.TryParse(host, out var address))
        {
            return new PolicyEndpoint(new Endpoint(address, number), null);
        }
        throw new FormatException(
            $"{Text.Quote(text)} is neither ADDR:PORT, such as 127.0.0.1:10023, nor a socket's path, such as /run/policy.sock");
    }

    public override string ToString() => Path ?? $"{Port}";
}
