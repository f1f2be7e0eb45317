using Greylist.Firewall;
using Greylist.Runtime;
using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Firewall;

/// <summary>
/// pf is not at hand, so a script stands in for pfctl. It takes only the forms of pfctl(8) that we mean to use.
/// </summary>
[Trait("Speed", "Slow")]
public sealed class PfTests : IDisposable
{
    private const string Pfctl = """
        cd "$(dirname "$0")"
        echo "$*" >> calls
        case "$*" in
        "-q -t $3 -T replace -f -")
            cat > "$3.new"
            if grep -qvE '^([0-9]{1,3}(\.[0-9]{1,3}){3}|[0-9a-f]*:[0-9a-f:]+)(/[0-9]{1,3})?$' "$3.new"; then exit 1; fi
            if [ "$(cat "$3" "$3.new" 2>/dev/null | wc -l)" -gt "$(cat limit)" ]; then
                echo "pfctl: Cannot allocate memory." >&2; exit 255
            fi
            mv "$3.new" "$3" ;;
        "-q -t $3 -T show")
            [ -e "$3" ] || { echo "pfctl: Table does not exist." >&2; exit 255; }
            sed 's/^/   /' "$3" ;;
        "-q -s states") cat states ;;
        *) echo "usage: pfctl" >&2; exit 1 ;;
        esac
        """;

    private readonly Scratch scratch = new();

    public PfTests()
    {
        scratch.Write("pfctl", Pfctl);
        scratch.Write("limit", "100");
        scratch.Write("states", "");
    }

    private string[] Flags => ["--firewall", "pf", "--firewall-command", $"sh {scratch["pfctl"]}", "--firewall-check", "100ms"];

    private string[] Calls => File.Exists(scratch["calls"]) ? File.ReadAllLines(scratch["calls"]) : [];

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Tables_have_spamds_names_follow_every_change_and_are_repaired()
    {
        await using var daemon = await Start(
            "--nospamd", scratch.Write("allow", "10/8 !10.128/9"),
            "--blocklist", scratch.Write("block", "203.0.113.0 - 203.0.113.2"));
        await daemon.Command("db", "-a", "192.0.2.1", "203.0.113.1", "2001:db8::1");
        await daemon.Command("db", "-t", "-a", "198.51.100.1", "10.0.0.1");

        await Holds("nospamd", "10.0.0.0/9\n");
        await Holds("spamd-white", "192.0.2.1\n2001:db8::/64\n");
        await Holds("spamd", "198.51.100.1\n203.0.113.0/31\n203.0.113.2\n");
        await Surveys();
        Assert.Equal(0, daemon.Log.Count("loading it again"));

        File.Delete(scratch["nospamd"]);
        scratch.Write("spamd-white", "");
        daemon.Time.Advance(TimeSpan.FromHours(24));
        await Holds("nospamd", "10.0.0.0/9\n");
        await Holds("spamd-white", "192.0.2.1\n2001:db8::/64\n");
        await Holds("spamd", "203.0.113.0/31\n203.0.113.2\n");
        Assert.Equal(
            [
                "-q -s states",
                "-q -t nospamd -T replace -f -", "-q -t nospamd -T show",
                "-q -t spamd -T replace -f -", "-q -t spamd -T show",
                "-q -t spamd-white -T replace -f -", "-q -t spamd-white -T show",
            ],
            Calls.Distinct().Order(StringComparer.Ordinal));
    }

    [Fact]
    public async Task A_table_past_pfs_limit_leaves_the_old_one_until_there_is_room()
    {
        scratch.Write("limit", "5");
        await using var daemon = await Start();
        await daemon.Command(
            ["db", "-a", "192.0.2.1", "192.0.2.3", .. Enumerable.Range(0, 256).Select(host => $"198.51.100.{host}")]);
        await Holds("spamd-white", "192.0.2.1\n192.0.2.3\n198.51.100.0/24\n");

        await daemon.Command("db", "-a", "192.0.2.5");
        await daemon.Log.Shows("Cannot allocate memory. (raise 'set limit table-entries'");
        await daemon.Command("db", "-t", "-a", "203.0.113.1");
        await Holds("spamd", "203.0.113.1\n");
        await Holds("spamd-white", "192.0.2.1\n192.0.2.3\n198.51.100.0/24\n");

        scratch.Write("limit", "7");
        await Holds("spamd-white", "192.0.2.1\n192.0.2.3\n192.0.2.5\n198.51.100.0/24\n");
        await daemon.Log.Shows("table spamd-white: working again");
        Assert.DoesNotContain(Calls, call => call.Contains("nospamd", StringComparison.Ordinal));
    }

    [Fact]
    public async Task A_table_past_our_own_limit_is_not_offered()
    {
        var blocklist = scratch.Write("block", "192.0.2.1 192.0.2.3");
        await using var daemon = await Start(
            "--firewall-table", "blocked", "--firewall-max-entries", "1", "--blocklist", blocklist);

        await daemon.Log.Shows("more than the limit of 1 networks");
        await Surveys();

        Assert.Equal(["-q -s states", "-q -t spamd -T show"], Calls.Distinct().Order(StringComparer.Ordinal));
    }

    [Theory]
    [InlineData("both", 4)]
    [InlineData("inbound", 3)]
    public async Task Connections_renew_white_clients_once_and_whiten_those_that_we_call(string learn, int entries)
    {
        await using var daemon = await Start("--firewall-learn", learn);
        await daemon.Command("db", "-t", "-a", "198.51.100.3");
        await daemon.Command("db", "-a", "198.51.100.1", "198.51.100.5");
        await Holds("spamd-white", "198.51.100.1\n198.51.100.5\n");
        daemon.Time.Advance(TimeSpan.FromHours(1));
        var expiry = daemon.Time.GetUtcNow().AddDays(36).ToUnixTimeSeconds();

        File.Move(scratch.Write("states.new", """
            all tcp 192.0.2.25:25 <- 198.51.100.1:4000       ESTABLISHED:ESTABLISHED
            all tcp 192.0.2.25:25 <- 198.51.100.2:4000       ESTABLISHED:ESTABLISHED
            all tcp 192.0.2.25:4000 -> 198.51.100.3:25       ESTABLISHED:ESTABLISHED
            all tcp 192.0.2.25:4001 -> 198.51.100.4:25       FIN_WAIT_2:FIN_WAIT_2
            all tcp 192.0.2.25:25 <- 198.51.100.5:4000       SYN_SENT:ESTABLISHED
            all tcp 127.0.0.1:4002 -> 127.0.0.1:25       ESTABLISHED:ESTABLISHED
            """), scratch["states"], overwrite: true);
        await Surveys();
        await daemon.Stop();

        var lines = (await daemon.Command("db")).Lines;
        Assert.Equal(entries, lines.Length);
        Assert.StartsWith("TRAPPED|198.51.100.3|", lines[0]);
        Assert.EndsWith($"|{expiry}|1|1", lines[1]);
        Assert.EndsWith($"|{expiry - 3600}|1|0", lines[^1]);
        Assert.Equal(learn == "both", lines[2].StartsWith("WHITE|198.51.100.4|", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("em0 tcp 192.0.2.25:6000 (10.0.0.2:4000) -> 198.51.100.1:25   ESTABLISHED:FIN_WAIT_2", "198.51.100.1 True")]
    [InlineData("all tcp 10.0.0.2:25 (192.0.2.25:25) <- 198.51.100.1:4000   CLOSING:ESTABLISHED", "198.51.100.1 False")]
    [InlineData("all tcp (1) 2001:db8::25[25] <- (1) 2001:db8::7[4000]   ESTABLISHED:ESTABLISHED", "2001:db8::7 False")]
    [InlineData("all tcp 127.0.0.1:8025 (192.0.2.25:25) <- 198.51.100.1:4000   ESTABLISHED:ESTABLISHED", null)]
    [InlineData("all tcp 192.0.2.25:25 -> 198.51.100.1:4000   ESTABLISHED:ESTABLISHED", null)]
    [InlineData("all tcp 192.0.2.25:4000 -> 198.51.100.1:25   TIME_WAIT:TIME_WAIT", null)]
    [InlineData("all tcp 192.0.2.25:4000 -> 198.51.100.1:25   SYN_SENT:CLOSED", null)]
    [InlineData("all udp 192.0.2.25:4000 -> 198.51.100.1:25   MULTIPLE:MULTIPLE", null)]
    public void Only_completed_connections_to_port_25_count(string line, string expected) =>
        Assert.Equal(expected, PfState.ParseSmtp(line) is { Contact: var contact } ? $"{contact.Host} {contact.Outbound}" : null);

    [Fact]
    public void A_state_yields_no_host_but_the_one_that_it_names()
    {
        var hosts = Seeded.Soup(" ", "(", ")", "[25]", ":25", "(1) ").Cases(3000)
            .Select(noise => PfState.ParseSmtp($"all tcp 192.0.2.25:4000 -> 198.51.100.1{noise} ESTABLISHED:ESTABLISHED"))
            .Select(state => state?.Contact.Host.ToString());

        Assert.Equal([null, "198.51.100.1"], hosts.Distinct().Order());
    }

    [Fact]
    public async Task A_store_that_is_down_at_the_start_does_not_empty_the_white_table()
    {
        scratch.Write("spamd-white", "192.0.2.1\n");
        using var holder = new SqliteDatabase(scratch["db"], TimeSpan.Zero);
        holder.Script("BEGIN EXCLUSIVE");

        await using var daemon = await new TestDaemon { Database = scratch["db"] }.Run(Flags);
        await Holds("spamd", "");
        File.Move(
            scratch.Write("states.new", "all tcp 192.0.2.25:4000 -> 198.51.100.4:25 ESTABLISHED:ESTABLISHED"),
            scratch["states"], overwrite: true);
        await Surveys();
        Assert.Equal("192.0.2.1\n", File.ReadAllText(scratch["spamd-white"]));

        holder.Script("ROLLBACK");
        await Holds("spamd-white", "198.51.100.4\n");
    }

    [Fact]
    public async Task A_new_host_that_cannot_reach_Redis_does_not_empty_the_white_table()
    {
        scratch.Write("spamd-white", "192.0.2.1\n");
        await using var daemon = await Start("--store", $"redis://127.0.0.1:{Ports.Next()}");
        await Holds("spamd", "");
        await Surveys();

        Assert.Equal("192.0.2.1\n", File.ReadAllText(scratch["spamd-white"]));
    }

    [Fact]
    public async Task Without_a_file_the_nospamd_table_is_left_alone_even_if_it_is_named()
    {
        scratch.Write("nospamd", "203.0.113.0/24\n");
        await using var daemon = await Start("--firewall-table", "white", "--firewall-table", "nospamd");
        await Holds("spamd-white", "");
        await Surveys();

        Assert.Equal("203.0.113.0/24\n", File.ReadAllText(scratch["nospamd"]));
    }

    [Fact]
    public async Task A_stop_lets_a_load_finish_since_pfctl_would_take_part_of_a_table_for_all()
    {
        scratch.Write("limit", "20000");
        scratch.Write("pfctl", $"""
            case "$*" in *replace*) touch {scratch["started"]} ;; esac
            until [ -e {scratch["go"]} ]; do sleep 0.05; done
            {Pfctl}
            """);
        var table = string.Concat(Enumerable.Range(0, 20_000).Select(i => $"10.{i / 256}.{i % 256}.1\n"));
        await using var daemon = await Start(
            "--firewall-table", "nospamd", "--firewall-learn", "none", "--nospamd", scratch.Write("allow", table));
        await Wait.Until(() => File.Exists(scratch["started"]));

        var stopping = daemon.Stop();
        await daemon.Log.Shows("stopping");
        scratch.Write("go", "");
        await stopping;

        Assert.Equal(table, File.ReadAllText(scratch["nospamd"]));
    }

    [Fact]
    public async Task A_missing_command_is_logged_once_and_stops_no_mail()
    {
        using var backend = new MockBackend();
        await using var daemon = await TestDaemon.Start(backend, "--firewall", "pf", "--firewall-command", scratch["missing"]);
        await daemon.Log.Shows("firewall: table spamd-white: ");

        await daemon.Ripen("127.0.9.1");

        Assert.StartsWith("250", await daemon.Attempt("127.0.9.1"));
        Assert.Equal(1, daemon.Log.Count("firewall: table spamd-white: "));
    }

    [Fact]
    public async Task A_command_that_hangs_is_given_up()
    {
        var command = new FirewallCommand(ExternalCommand.Parse("sleep"), TimeSpan.FromMilliseconds(100));

        var fault = await Assert.ThrowsAsync<IOException>(
            () => command.WriteAsync("600", input => input.Write(new char[1 << 20])));

        Assert.Equal("'sleep 600' did not finish within 100ms", fault.Message);
    }

    private Task<TestDaemon> Start(params string[] flags) => TestDaemon.Start([.. Flags, .. flags]);

    private Task Holds(string table, string text) =>
        Wait.Until(() => File.Exists(scratch[table]) && File.ReadAllText(scratch[table]) == text, () => string.Join('\n', Calls));

    /// <summary>Waits until two surveys that start from now on have been acted on.</summary>
    private Task Surveys()
    {
        var start = Calls.Length;
        return Wait.Until(() => Calls.Skip(start).Count(call => call == "-q -s states") >= 3);
    }
}
