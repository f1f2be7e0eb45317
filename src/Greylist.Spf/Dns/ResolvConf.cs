namespace Greylist.Spf;

/// <summary>
/// The system's resolvers. As in libc, a host that names none is taken to run its own: no public server stands in.
/// </summary>
internal static class ResolvConf
{
    private const int Port = 53;
    private const int MostServers = 3;

    public static IReadOnlyList<Endpoint> Read(string path = "/etc/resolv.conf")
    {
        List<Endpoint> servers = [];
        try
        {
            foreach (var line in TextFile.Lines(path).WithoutComments())
            {
                if (line.Text.Split([' ', '\t', ';'], StringSplitOptions.RemoveEmptyEntries) is ["nameserver", var text, ..]
                    && line.Text[0] != ';' && Address.TryParse(text, out var address) && servers.Count < MostServers)
                {
                    servers.Add(new Endpoint(address, Port));
                }
            }
        }
        catch (InputException)
        {
            // A missing or unreadable file names no server.
        }
        return servers.Count > 0 ? servers : [new Endpoint(Address.Parse("127.0.0.1"), Port)];
    }
}
