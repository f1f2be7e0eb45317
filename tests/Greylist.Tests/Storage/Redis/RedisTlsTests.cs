using Greylist.Tests.Monitoring.Checks;

namespace Greylist.Tests.Storage.Redis;

/// <summary>Servers that the URL does not name, and that Redis makes known by their addresses.</summary>
[Trait("Speed", "Slow")]
public sealed class RedisTlsTests : StoreLab
{
    [TheoryNeeding(RedisServer.Program)]
    [InlineData("localhost", true, "")]
    [InlineData("other.example.org", true, "the certificate of 127.0.0.1 is neither for that nor for a host in the URL")]
    [InlineData("localhost", false, "the certificate of 127.0.0.1 is not trusted")]
    public async Task The_sentinels_master_needs_a_trusted_certificate_for_a_host_in_the_URL(string name, bool trusted, string fault)
    {
        var master = await Server(TestCertificate.For(name, trusted ? TestCertificate.Root : TestCertificate.Authority("Stranger")));
        var sentinel = await Server(Localhost(), $"sentinel monitor mx 127.0.0.1 {master.Port} 1");
        var url = $"rediss+sentinel://localhost:{sentinel.Port}/mx";

        var added = await Db(url, "-a", "192.0.2.1");

        Assert.Contains(fault, added.Error);
        Assert.Equal(fault == "", added.ExitCode == 0);
        if (fault == "")
            Assert.StartsWith("WHITE|192.0.2.1|", (await Db($"rediss://localhost:{master.Port}")).Succeeded().Output);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_server_in_the_URL_needs_a_certificate_for_its_own_name()
    {
        var redis = await Server(Localhost());

        Assert.Contains("TLS failed", (await Db($"rediss://127.0.0.1:{redis.Port}")).Error);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_cluster_node_that_announces_its_address_may_show_the_certificate_of_the_host_in_the_URL()
    {
        var node = await Server(
            Localhost(), "cluster-enabled yes", "tls-cluster yes", "cluster-announce-ip 127.0.0.1", $"cluster-port {Ports.Next()}");
        await node.Ask("CLUSTER", "ADDSLOTSRANGE", "0", "16383");
        await node.Answers("cluster_state:ok", "CLUSTER", "INFO");

        (await Db($"rediss://localhost:{node.Port}", "-a", "192.0.2.1")).Succeeded();

        Assert.Single(await node.Keys("*192.0.2.1"));
    }

    private static TestCertificate Localhost() => TestCertificate.For("localhost", TestCertificate.Root);

    private async Task<RedisServer> Server(TestCertificate certificate, params string[] settings)
    {
        var server = Own(new RedisServer { Login = ["--tls", "--insecure"] });
        var flags = certificate.Write(Files, $"{server.Port}");
        return await server.Run([
            "port 0", "tls-port {port}", $"tls-cert-file {flags[1]}", $"tls-key-file {flags[3]}", "tls-auth-clients no",
            $"tls-ca-cert-file {Files.Write("ca.pem", TestCertificate.Root.Pem)}", "tls-replication yes", .. settings]);
    }

    private Task<Outcome> Db(string url, params string[] flags) => CommandRun.At(
        TimeProvider.System,
        ["db", "--store", url, "--store-ca", Files["ca.pem"], "--store-timeout", "20s", "--db", Files["greylist.db"], .. flags]);
}
