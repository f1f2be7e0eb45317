using Greylist.Commands.Setup.Changes;
using Greylist.Commands.Setup.Postfix;
using Greylist.Runtime;

namespace Greylist.Tests.Commands.Setup;

/// <summary>What setup makes of many sites' files. The real postconf reads them, before and after; no server runs.</summary>
[Trait("Speed", "Slow")]
public sealed class PlanTests : IDisposable
{
    private const string Smtp = "smtp inet n - y - - smtpd";
    private const string Screened = "smtp inet n - y - 1 postscreen\nsmtpd pass - - y - - smtpd";
    private const string Postgrey = "check_policy_service inet:127.0.0.1:10023";
    private const string Policy = "policy-listen = \"127.0.0.1:9\"";
    private const string Ours = "check_policy_service { inet:127.0.0.1:9, default_action=DUNNO }";

    private readonly Scratch scratch = new();
    private string shown;

    private string Toml => File.ReadAllText(scratch["greylist.toml"]);

    public void Dispose() => scratch.Dispose();

    [TheoryNeeding("postconf")]
    [InlineData("inet_protocols = ipv4", Smtp, "\"0.0.0.0:25\"")]
    [InlineData("inet_protocols = ipv4\ninet_interfaces = 192.0.2.1, [2001:db8::1]", Smtp, "\"192.0.2.1:25\"")]
    [InlineData("", "192.0.2.1:25 inet n - y - - smtpd\n192.0.2.2:smtp inet n - y - - smtpd",
        "\"192.0.2.1:25\", \"192.0.2.2:25\"")]
    [InlineData("", "127.0.0.1:25 inet n - y - - smtpd\n192.0.2.2:25 inet n - y - - smtpd -v", "\"192.0.2.2:25\"")]
    public void We_listen_where_Postfix_did_and_it_keeps_what_we_do_not_take(string mainCf, string masterCf, string listen)
    {
        Assert.NotNull(Apply(mainCf, masterCf));

        Assert.Contains($"listen = [{listen}]\n", Toml);
        var left = Service.Read(File.ReadAllText(scratch["master.cf"])).Where(service => service.IsOnPort25);
        Assert.Equal(masterCf.Contains("127.0.0.1") ? ["127.0.0.1:25"] : [], left.Select(each => each.Name));
    }

    [FactNeeding("postconf")]
    public void Good_settings_are_added_and_the_operators_keys_and_comments_stay()
    {
        const string Own = "# Mine\nHostname = 'other.example' # so\nnospamd = [\n  \"a\", # first\n]\nselective = false\n";

        Apply("", Smtp, Own);

        Assert.StartsWith(Own.Replace("\"a\"", $"\"a\", \"{scratch["nospamd.local"]}\""), Toml);
        Assert.Contains("learn-domains = true\npasstime = \"1m\"\n", Toml);
        Assert.DoesNotContain("selective = true", Toml);
        Assert.DoesNotContain("mx.example.org", Toml);
    }

    [FactNeeding("postconf")]
    public void A_backend_that_was_begun_by_hand_gets_the_options_that_it_lacked()
    {
        Apply(
            "", $"{Smtp} -o content_filter=a:\n127.0.0.1:9 inet n - y - - smtpd\n -o smtpd_upstream_proxy_protocol=haproxy",
            "backend = \"127.0.0.1:9\"");

        var backend = Assert.Single(Service.Read(File.ReadAllText(scratch["master.cf"])));
        Assert.Equal("127.0.0.1:9", backend.Name);
        Assert.Equal(["content_filter", "smtpd_upstream_proxy_protocol"], backend.Options.Select(option => option.Name));
    }

    [TheoryNeeding("postconf")]
    [InlineData("", "", "no service on port 25")]
    [InlineData("", "192.0.2.1:25 inet n - y - - smtpd\n192.0.2.2:25 inet n - y - 3 smtpd", "services on port 25 that differ")]
    [InlineData("", $"{Smtp} -v\n127.0.0.1:25 inet n - y - - smtpd", "smtp overlaps the one on loopback")]
    [InlineData("", "smtp inet n - y - - spawn", "does not reach smtpd, but 'spawn'")]
    [InlineData("master_service_disable = inet", Smtp, "master_service_disable")]
    [InlineData("smtpd_upstream_proxy_protocol = haproxy", Smtp, "accept-proxy-from")]
    [InlineData("mynetworks = ldap:/etc/postfix/hosts.cf", Smtp, "mynetworks has 'ldap:/etc/postfix/hosts.cf'")]
    [InlineData("postscreen_access_list = mysql:/a.cf", Screened, "postscreen_access_list has 'mysql:/a.cf'")]
    [InlineData("postscreen_dnsbl_sites = bl.example*x", Screened, "cannot take over postscreen_dnsbl_sites")]
    [InlineData("smtpd_use_tls = yes\ntls_server_sni_maps = pgsql:/a.cf", Smtp, "cannot list the certificates in 'pgsql:/a.cf'")]
    public void What_is_not_understood_is_named(string mainCf, string masterCf, string named)
    {
        Assert.Null(Apply(mainCf, masterCf));
        Assert.Contains(named, shown);
    }

    [FactNeeding("postconf")]
    public void Mynetworks_is_read_through_files_and_tables_and_its_first_match_decides()
    {
        var file = scratch.Write("hosts", "# Office\n!10.0.0.128/25, 10.0.0.0/24\n");
        var table = scratch.Write("table", "[2001:db8::]/32 OK\n");
        scratch.Write("nospamd.local", "!10.9.9.9\n::1\n# ldap:/a.cf");

        Apply($"mynetworks = {file} cidr:{table} 10.9.9.8/31 !10.9.9.8 ldap:/a.cf", Smtp);

        Assert.Equal(
            ["!10.9.9.9", "::1", "10.0.0.0/25", "10.9.9.8", "127.0.0.1", "2001:db8::/32"],
            TextFile.Lines(scratch["nospamd.local"]).WithoutComments().Select(line => line.Text));
    }

    [FactNeeding("postconf")]
    public void Chain_files_are_paired_by_what_they_hold()
    {
        var made = Support.TestCertificate.For();
        var (key, chain) = (scratch.Write("key", made.KeyPem), scratch.Write("chain", made.ChainPem));
        var both = scratch.Write("both", made.KeyPem + made.Pem);

        Apply($"smtpd_tls_chain_files = {key}, {chain}, {both}", $"{Smtp} -o smtpd_tls_security_level=may");

        Assert.Contains($"certificate = [\"{chain}\", \"{both}\"]\nkey = [\"{key}\", \"{both}\"]\n", Toml);
    }

    [FactNeeding("postconf")]
    public void What_postscreen_only_logged_refuses_nobody_and_a_lists_key_is_not_shown()
    {
        const string Zone = "abcdefghijklmnopqrstuvwxyz.zen.dq.spamhaus.net*2";
        var table = scratch.Write("access", "192.0.2.1 reject\n");

        Apply($"postscreen_dnsbl_sites = {Zone}\npostscreen_access_list = cidr:{table}", Screened);

        Assert.Contains($"dnsbl = [\"{Zone}\"]", Toml);
        Assert.DoesNotMatch("threshold|blocklist|refuse", Toml);
        Assert.DoesNotContain(Zone[..26], shown);
    }

    [TheoryNeeding("postconf")]
    [InlineData($"{Postgrey}", "")]
    [InlineData($"permit_mynetworks {Postgrey} permit", "permit_mynetworks permit")]
    [InlineData($"permit_mynetworks,\n  warn_if_reject {Postgrey},\n  reject", "permit_mynetworks, reject")]
    [InlineData("permit_mynetworks, check_policy_service\n  { inet:localhost:10023, timeout=5s }", "permit_mynetworks")]
    [InlineData("check_policy_service unix:postgrey/socket, check_policy_service unix:spf", "check_policy_service unix:spf")]
    [InlineData("check_policy_service $grey\ngrey = inet:[::1]:10023", "")]
    [InlineData($"$grey\nsmtpd_restriction_classes = grey\ngrey = {Postgrey}", "check_client_access static:DUNNO")]
    public void Only_postgreys_call_is_taken_out(string restrictions, string left)
    {
        var postfix = Apply(
            $"smtpd_recipient_restrictions = {restrictions}",
            $"{Smtp} -o smtpd_helo_restrictions=a,{Postgrey.Replace(' ', ',')} -v");

        Assert.Equal(left, postfix["smtpd_recipient_restrictions"]);
        Assert.Contains("smtpd -o smtpd_helo_restrictions=a -v\n  -o", File.ReadAllText(scratch["master.cf"]));
    }

    [TheoryNeeding("postconf")]
    [InlineData("", "", Ours)]
    [InlineData("smtpd_recipient_restrictions =", "", Ours)]
    [InlineData("smtpd_recipient_restrictions = reject_unauth_pipelining,\n permit", "",
        $"reject_unauth_pipelining, {Ours}, permit")]
    [InlineData("smtpd_recipient_restrictions = permit_auth_destination reject", "", $"{Ours}, permit_auth_destination reject")]
    [InlineData("", " -o smtpd_recipient_restrictions=reject_unauth_destination", $"reject_unauth_destination, {Ours}")]
    [InlineData("", "\n -o { smtpd_recipient_restrictions = permit_mynetworks }", $"permit_mynetworks, {Ours}")]
    [InlineData("", $" -o {{ smtpd_recipient_restrictions = {Postgrey} }}", Ours)]
    public void The_policy_call_comes_last_in_the_list_that_port_25_uses(string mainCf, string options, string list)
    {
        var postfix = Apply(mainCf, Smtp + options, Policy);

        var port25 = postfix.For(Assert.Single(Service.Read(File.ReadAllText(scratch["master.cf"]))));
        Assert.Equal((list, Ours), (port25["smtpd_recipient_restrictions"], port25["smtpd_data_restrictions"]));
    }

    /// <summary>Writes what setup plans, and returns Postfix's view of it. Null if setup refuses.</summary>
    private Postconf Apply(string mainCf, string masterCf, string toml = "")
    {
        scratch.Write("main.cf", $"compatibility_level = 3.6\nmyhostname = mx.example.org\nmynetworks = 127.0.0.1\n{mainCf}\n");
        scratch.Write("master.cf", masterCf + "\n");
        var (plan, output) = (new Plan(), new StringWriter());
        var record = new PostfixPlanner(plan, Read(), scratch.Write("greylist.toml", toml), toml == Policy, observe: false).Run();
        plan.Show(new Screen(output));
        shown = output.ToString();
        record?.Files.ToList().ForEach(file => file.Write(file.After));
        return record is null ? null : Read();

        Postconf Read()
        {
            // postconf waits for a file that has only just been written.
            File.SetLastWriteTimeUtc(scratch["main.cf"], DateTime.UtcNow.AddMinutes(-1));
            return Postconf.Read(scratch.Folder);
        }
    }
}
