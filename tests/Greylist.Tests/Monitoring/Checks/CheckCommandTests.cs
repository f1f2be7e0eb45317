using System.Text.Json.Nodes;
using Greylist.Tests.Proxy.Tls;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Monitoring.Checks;

[Trait("Speed", "Slow")]
public sealed class CheckCommandTests : IDisposable
{
    private readonly FakeTimeProvider time = new(DateTimeOffset.UtcNow);
    private readonly Scratch scratch = new();
    private readonly TestDns dns = new("");

    public void Dispose()
    {
        dns.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task A_sound_setup_passes_beside_its_running_daemon_and_changes_nothing()
    {
        using var backend = new MockBackend();
        string[] flags = ["--backend", backend.Endpoint, "--nospamd", scratch.Write("nospamd", "192.0.2.0/24"), "--resolver",
            $"{dns.Endpoint}"];
        await using var mx = await TestDaemon.Start(flags);
        await mx.Ripen("127.20.0.1");
        var logged = mx.Log.Count("127.");

        var run = (await mx.Command(["check", "--listen", $"127.0.0.1:{mx.Port}", .. flags])).Succeeded();

        Assert.Equal(
            ["ok configuration", "ok listen", "ok store", "ok nospamd", "ok resolver", "warn certificate", "ok backend",
                "ok backend", "ok relay", "ok relay", "0 failures,"],
            run.Lines.Select(line => string.Join(' ', line.Split(' ', StringSplitOptions.RemoveEmptyEntries)[..2])));
        Assert.Contains("holds 1 triplets and 0 entries", run.Output);
        Assert.DoesNotContain(backend.AllVisits.SelectMany(visit => visit.Commands), command => command == "DATA");
        Assert.Equal(logged, mx.Log.Count("127."));
        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
    }

    [Theory]
    [InlineData("192.0.2.1", true)]
    [InlineData("127.0.0.1", false)]
    public async Task On_port_25_it_warns_unless_this_host_s_own_programs_are_listed(string listed, bool warns)
    {
        var findings = await Check(0, "--listen", "[::]:25", "--nospamd", scratch.Write("nospamd", listed));

        Assert.Equal(warns, findings.Any(finding => finding.Contains("programs on this host", StringComparison.Ordinal)));
    }

    [Fact]
    public async Task Every_failing_part_is_reported_in_one_run_with_the_setting_to_change()
    {
        var (down, garbage) = ($"127.0.0.1:{Ports.Next()}", new string('x', 5000));
        dns.Fail();

        var findings = await Check(
            1, "--listen", "192.0.2.77:25", "--db", scratch.Write("bad.db", garbage), "--nospamd",
            scratch.Write("allowed", "192.0.2.1\n192.0.2.0/33\n"),
            "-C", scratch["no.pem"], "-K", scratch["no.key"], "--backend", down);

        Assert.Collection(
            findings.Where(finding => finding.StartsWith("failure", StringComparison.Ordinal)),
            finding => Assert.Matches("listen: 192.0.2.77:25: .*set listen", finding),
            finding => Assert.Matches("store: .*bad.db.*change db", finding),
            finding => Assert.Matches("nospamd: .*allowed:2: .*change nospamd", finding),
            finding => Assert.Matches("resolver: .*set resolver", finding),
            finding => Assert.Matches(@"certificate: .*no.pem: no such file; check certificate \(-C\)", finding),
            finding => Assert.Matches($"backend: {down}: cannot connect.*change backend", finding));
        Assert.Equal(garbage, File.ReadAllText(scratch["bad.db"]));
    }

    [Theory]
    [InlineData("must be longer than passtime", "--passtime", "3d")]
    [InlineData("no such file", "--sync-to", "127.0.0.1", "--sync-key", "/nonexistent/key")]
    [InlineData("go together", "-C", "mx.pem")]
    [InlineData("is where we listen ourselves", "--listen", "127.0.0.1:9", "--backend", "127.0.0.1:9")]
    public async Task Settings_that_contradict_each_other_fail(string cause, params string[] flags) =>
        Assert.Matches($"^failure configuration: .*{cause}", Assert.Single(await Check(1, flags)));

    [Fact]
    public async Task A_missing_database_is_not_created_and_one_that_cannot_be_fails()
    {
        Assert.Contains($"ok store: {scratch["new/greylist.db"]} does not exist yet, and can be created", await Check(0));
        Assert.False(Path.Exists(scratch["new"]));
        Assert.Contains(
            await Check(1, "--db", scratch.Write("file", "") + "/greylist.db"), finding => finding.Contains("cannot write in"));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_shared_store_must_answer_and_its_password_is_not_shown()
    {
        using var redis = await RedisServer.Start();
        var down = $"redis://:sesame@127.0.0.1:{Ports.Next()}";

        Assert.Matches("ok store: redis://.* holds 0 triplets", string.Join('\n', await Check(0, "--store", redis.Url)));
        var findings = string.Join('\n', await Check(1, "--store", down));
        Assert.Matches("failure store: .*change store", findings);
        Assert.DoesNotContain("sesame", findings);
    }

    [Fact]
    public async Task An_old_or_empty_table_is_warned_of()
    {
        File.SetLastWriteTimeUtc(scratch.Write("nospamd", "192.0.2.1"), time.GetUtcNow().UtcDateTime.AddDays(-9.01));
        string[] flags = ["--nospamd", scratch["nospamd"], "--domains", scratch.Write("domains", "# none yet")];

        var findings = string.Join('\n', await Check(0, flags));

        Assert.Contains($"warning nospamd: {scratch["nospamd"]} has 1 entry and is 9d old; see that spfwalk", findings);
        Assert.Contains($"warning domains: {scratch["domains"]} has 0 entries", findings);
        Assert.Contains("ok nospamd", string.Join('\n', await Check(0, [.. flags, "--max-list-age", "10d"])));
    }

    [Theory]
    [InlineData(60, 0, "ok certificate: .*valid until")]
    [InlineData(10, 0, "warning certificate: .*expires in 9d23h.*renew it")]
    [InlineData(-1, 1, "failure certificate: .*expired on.*renew it")]
    public async Task The_certificate_is_judged_by_its_expiry_name_chain_and_keys_mode(int daysLeft, int exitCode, string expiry)
    {
        var flags = TestCertificate.For(end: time.GetUtcNow().AddDays(daysLeft).AddSeconds(-1)).Write(scratch);
        File.SetUnixFileMode(scratch["mx.key"], UnixFileMode.UserRead | UnixFileMode.OtherRead);

        var findings = string.Join('\n', await Check(exitCode, [.. flags, "--hostname", "other.example.org"]));

        Assert.Matches(expiry, findings);
        Assert.Contains("it is not for other.example.org; set hostname", findings);
        Assert.Contains("any user may read the key", findings);
        Assert.Equal(daysLeft > 0, findings.Contains("this system's CAs do not vouch for it"));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_Postfix_that_trusts_a_container_network_is_an_open_relay_only_from_its_gateway()
    {
        var tls = BackendTlsTests.PostfixTls(TestCertificate.For(), scratch);
        using var postfix = await Postfix.Start(
            [Postfix.ProxyProtocol, "mynetworks = 127.0.0.1 !172.18.0.1 172.16.0.0/12", .. tls]);
        string[] backend = ["--backend", postfix.Endpoint];

        Assert.Matches(@"^failure relay: \S+ trusts [^:]*172.17.0.1: an open relay.*mynetworks", (await Check(1, backend))[^1]);
        Assert.StartsWith("ok relay", (await Check(0, [.. backend, "--gateway", "172.18.0.1"]))[^1]);
        Assert.StartsWith("warning relay", (await Check(0, [.. backend, "--gateway", "127.0.0.1", "--skip-relay-check"]))[^1]);
        Assert.Matches(
            "^failure relay: .*from 172.16.0.9: an open relay",
            (await Check(1, [.. backend, "--probe-address", "172.16.0.9"]))[^1]);

        backend = [.. backend, "--gateway", "10.0.0.1"];
        Assert.Contains(await Check(0, backend), finding => finding.Contains("it offers STARTTLS but we have no certificate"));
        Assert.Contains(
            await Check(1, [.. backend, .. TestCertificate.For().Write(scratch), "--backend-pin", TestCertificate.Root.Hash]),
            finding => finding.StartsWith("failure backend TLS", StringComparison.Ordinal)
                && finding.EndsWith("not in backend-pin", StringComparison.Ordinal));
        Assert.DoesNotContain("data=", postfix.Log);
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_Postfix_that_was_not_prepared_fails_under_each_identity_with_its_own_advice()
    {
        using var postfix = await Postfix.Start();

        foreach (var (identity, advice) in new[]
        {
            ("proxy-v2", "^failure backend: .*smtpd_upstream_proxy_protocol=haproxy"),
            ("xclient", "^failure backend: .*smtpd_authorized_xclient_hosts"),
            ("none", "^failure relay: .*an open relay; set backend-identity"),
        })
            Assert.Matches(advice, (await Check(1, "--backend", postfix.Endpoint, "--backend-identity", identity))[^1]);
    }

    private async Task<string[]> Check(int exitCode, params string[] flags)
    {
        var run = await CommandRun.At(
            time, ["check", "--json", "--db", scratch["new/greylist.db"], "--resolver", $"{dns.Endpoint}", .. flags]);
        Assert.True(run.ExitCode == exitCode, run.ToString());
        var report = JsonNode.Parse(run.Output);
        Assert.Equal(exitCode == 0, (bool)report["ok"]);
        return [.. report["checks"].AsArray().Select(check => $"{check["status"]} {check["part"]}: {check["message"]}")];
    }
}
